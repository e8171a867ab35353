// Whole programs whose resident memory the benchmarks compare with heapsim's.

import type { Command } from './harness.ts';

const SQL = `
  create table t(a integer primary key, b text);
  with recursive n(i) as (select 1 union all select i + 1 from n where i < 300000)
    insert into t select i, printf('%.*c%d', 40 + i % 120, 'x', i * 7919 % 300007) from n;
  create index by_text on t(b);
  delete from t where a % 10 <> 0;`;
const PYTHON_STRINGS = `
rows = [{'id': i, 'text': 'x' * (600 + i % 900)} for i in range(60000)]
kept = rows[::50]
import json; json.dumps(rows)`;

export const SQLITE: Command = ['sqlite3', ':memory:', SQL];
export const PYTHON_WITH_STRINGS: Command = ['/usr/bin/python3', '-c', PYTHON_STRINGS];

/** Builds a large hash, keeps one entry in fifty, and then does light work for 12 s. */
export const PERL: Command = [
  'perl',
  '-e',
  `my %all = map { $_ => 'x' x (100 + $_ * 7 % 900) } 1 .. 150000;
   $_ % 50 && delete $all{$_} for 1 .. 150000;
   for (1 .. 1200) { my @few = map { 'y' x (50 * $_) } 1 .. 20; select undef, undef, undef, 0.01 }`,
];

/** Gets 300,000 keys, of which two thirds expire after 2 s, and then idles for 14 s. */
export function redis(socket: string): Command {
  const load = 'redis-benchmark -s "$0" -q -P 16 -c 4 -r 100000000';
  const client = `sleep 0.5
    ${load} -n 100000 set kept:__rand_int__ ${'k'.repeat(200)}
    ${load} -n 200000 set brief:__rand_int__ ${'b'.repeat(500)} ex 2
    sleep 16; redis-cli -s "$0" shutdown`;
  const server = 'redis-server --port 0 --unixsocket "$0" --save ""';
  return ['sh', '-c', `(unset LD_PRELOAD; ${client}) >/dev/null & exec ${server}`, socket];
}

import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The command-line tests run the built program, so it must match the source. */
export default function buildFirst() {
  execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
  // All tests share one new cache, so that heapsim compiles each of its C programs once.
  const cache = (process.env.XDG_CACHE_HOME = mkdtempSync(join(tmpdir(), 'heapsim-test-')));
  return () => rmSync(cache, { recursive: true, force: true });
}

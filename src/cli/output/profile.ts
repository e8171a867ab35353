import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { profileOf, type ProfileView } from '../../trace/profile/profile.ts';
import { CallStore } from '../../trace/store/call-store.ts';
import type { Trace } from '../../trace/trace.ts';
import { foldedText, pprofBytes } from '../../trace/write/profiles.ts';
import { stdout, warn } from '../terminal/streams.ts';
import { deliver } from './files.ts';

export async function writeProfile(
  trace: Trace,
  format: 'pprof' | 'folded',
  view: ProfileView,
  output = '-',
): Promise<void> {
  if (format === 'pprof' && output === '-' && stdout.isTerminal)
    throw new InputError('a pprof file is not text\nName a file with -o, such as heap.pb.gz.');
  const profile = await CallStore.with(async (store) => profileOf(await store.read(trace)));
  if (profile.stacks.isEmpty) {
    throw new InputError(
      `${printable(trace.name)}: a profile needs call stacks, and this trace has none\nRecord the program with "heapsim record".`,
    );
  }
  if (format === 'pprof') return deliver(output, [pprofBytes(profile, view)], false);
  const lines = foldedText(profile, view);
  if (lines.length === 0)
    warn(`the profile is empty: no call stack has any bytes for --at ${view}`);
  await deliver(output, lines);
}

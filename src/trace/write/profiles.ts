// A heap profile, in the formats of other tools.

import { gzipSync } from 'node:zlib';
import {
  Function as PprofFunction,
  Location,
  Profile as Pprof,
  Sample,
  StringTable,
  ValueType,
} from 'pprof-format';
import { printable } from '../../base/text.ts';
import { nameOf, remembered } from '../frames.ts';
import { type Profile, PROFILE_VIEWS, type ProfileView, stacksOf } from '../profile/profile.ts';

/** A line for each stack: its functions, the outermost first, and its bytes. */
export function foldedText(profile: Profile, view: ProfileView): string[] {
  const fieldOf = remembered((frame) => printable(nameOf(frame)).replaceAll(';', ','));
  const sums = new Map<string, number>();
  for (const [frames, live] of stacksOf(profile, [view])) {
    const text = frames.map(fieldOf).toReversed().join(';');
    sums.set(text, (sums.get(text) ?? 0) + live[view]);
  }
  return Array.from(sums, ([text, bytes]) => `${text} ${bytes}\n`).toSorted();
}

/** It holds every view, and opens on the one that is given. The format asks for gzip. */
export function pprofBytes(profile: Profile, view: ProfileView): Uint8Array {
  const stringTable = new StringTable();
  const text = (raw: string): number => stringTable.dedup(printable(raw));
  const functions = new Map<string, PprofFunction>();
  const location: Location[] = [];
  const locationIdOf = remembered((frame) => {
    const [name, filename] = [text(nameOf(frame)), text(frame.file ?? frame.module ?? '')];
    const key = `${name} ${filename}`;
    if (!functions.has(key))
      functions.set(key, new PprofFunction({ id: functions.size + 1, name, filename }));
    const line = [{ functionId: functions.get(key)!.id, line: frame.line ?? 0 }];
    return location.push(new Location({ id: location.length + 1, line }));
  });
  const sample = Array.from(
    stacksOf(profile, PROFILE_VIEWS),
    ([frames, live]) =>
      new Sample({
        locationId: frames.map(locationIdOf),
        value: PROFILE_VIEWS.map((one) => live[one]),
      }),
  );
  const pprof = new Pprof({
    sampleType: PROFILE_VIEWS.map((one) => new ValueType({ type: text(one), unit: text('bytes') })),
    defaultSampleType: text(view),
    sample,
    location,
    function: [...functions.values()],
    stringTable,
  });
  return gzipSync(pprof.encode());
}

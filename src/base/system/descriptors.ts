import { readlinkSync } from 'node:fs';

/** Node closes its lowest descriptors on exec, even those that it was given. */
const LOW_DESCRIPTORS = 32;

function target(descriptor: number): string | undefined {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    return undefined;
  }
}

/** The standard streams and the likes of `3>log`. Node's own are event files and whole pipes. */
export function givenStreams(): (number | 'ignore')[] {
  const targets = Array.from({ length: LOW_DESCRIPTORS }, (_, descriptor) => target(descriptor));
  const others = targets.slice(3);
  const isOwn = (name: string): boolean =>
    name.startsWith('anon_inode:') ||
    (name.startsWith('pipe:') &&
      !targets.slice(0, 3).includes(name) &&
      others.indexOf(name) !== others.lastIndexOf(name));
  return targets.map((name, at) => (at < 3 || (name && !isOwn(name)) ? at : 'ignore'));
}

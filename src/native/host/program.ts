import { spawnSync } from 'node:child_process';
import { InputError } from '../../base/errors.ts';
import { built } from '../build.ts';
import { cLibraryOf } from '../c-library.ts';
import type { Bits } from '../compiler.ts';
import { findProgram } from '../programs.ts';

/** How to start the host. */
export interface HostProgram {
  command: string[];
  /** Under an emulator, no time means anything. */
  isEmulated: boolean;
}

let narrow: HostProgram | undefined;

/** Throws an InputError that says what to install, if this machine cannot build or run it. */
export function hostProgram(bits: Bits): HostProgram {
  return bits === 64 ? { command: [built('host')], isEmulated: false } : (narrow ??= narrowHost());
}

/** The host's other build, which interleaves calls. It runs under the same emulator, if any. */
export function schedulerProgram(bits: Bits): HostProgram {
  const { command, isEmulated } = hostProgram(bits);
  return { command: command.with(-1, built('scheduler', bits)), isEmulated };
}

function narrowHost(): HostProgram {
  if (cLibraryOf(built('host'))?.name === 'musl') {
    throw new InputError(
      'a compiler for musl cannot also build for 32 bits\n' +
        'Name a compiler for glibc in CC, with its 32-bit C library (gcc-multilib).',
    );
  }
  const host = built('host', 32);
  if (spawnSync(built('host'), [`try=${host}`]).status === 0)
    return { command: [host], isEmulated: false };
  const emulator = findProgram('qemu-i386') ?? findProgram('qemu-i386-static');
  if (emulator) return { command: [emulator, host], isEmulated: true };
  throw new InputError(
    "this machine's kernel does not run 32-bit programs\n" +
      'Install an emulator for them (on Debian or Ubuntu: apt install qemu-user).',
  );
}

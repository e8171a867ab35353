/** Bad input or a usage error: a file, an option or a policy name. It is shown without a stack. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

/** A policy that loads, but cannot be run as asked. Another policy might be. */
export class UnusablePolicy extends InputError {}

export class NoFixedHeap extends UnusablePolicy {
  constructor(
    policy: string,
    reason: string,
    advice = 'Choose a policy such as tlsf, or bound its growth with --heap-limit.',
  ) {
    super(`${policy} cannot work in a fixed heap: ${reason}\n${advice}`);
  }
}

/** An error in the form that editors can jump to: `file:line: cause`, then what to do. */
export function errorAt(file: string, line: number, cause: string, advice: string): InputError {
  return new InputError(`${file}:${line}: ${cause}\n${advice}`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const hasCode = typeof error === 'object' && error !== null && 'code' in error;
  return hasCode && typeof error.code === 'string' ? error.code : undefined;
}

const FILE_PROBLEMS: Partial<Record<string, string>> = {
  ENOENT: 'no such file or folder\nCheck the path.',
  ENOTDIR: 'a part of the path is not a folder\nCheck the path.',
  EISDIR: 'this is a folder\nName a file.',
  EACCES: 'permission denied\nCheck the permissions, or choose another path.',
  EPERM: 'permission denied\nCheck the permissions, or choose another path.',
  ELOOP: 'its links go round in a circle\nCheck the path.',
  ENAMETOOLONG: 'the name is too long\nChoose a shorter one.',
  EROFS: 'the file system is read-only\nChoose another path.',
  ENOSPC: 'the disk is full\nFree some space, or choose another path.',
};

/** Turns a failed file operation into words. */
export function fileError(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  return new InputError(`${path}: ${FILE_PROBLEMS[codeOf(error) ?? ''] ?? messageOf(error)}`);
}

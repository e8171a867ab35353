import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createJiti } from 'jiti';
import { fileError, InputError, messageOf } from '../../base/errors.ts';
import { packagePath } from '../../base/system/package-path.ts';
import { printable } from '../../base/text.ts';
import { SEE_TEMPLATE } from '../../check/guard.ts';
import { Fault } from '../../engine/fault.ts';
import type { Policy } from '../../policies/policy.ts';

export interface PlugInModule {
  policy: Policy;
  /** Runs the file again, so that whatever it keeps outside `create` is new too. */
  reload: () => Policy;
}

/** Loads a user's TypeScript or JavaScript file. */
export async function importPlugIn(path: string): Promise<PlugInModule> {
  try {
    statSync(path);
  } catch (error) {
    throw fileError(printable(path), error);
  }
  // The plug-in's `import ... from 'heapsim'` gets this very copy, wherever its file lies.
  const library: unknown = await import(pathToFileURL(packagePath('dist', 'index.js')).href);
  const options = {
    virtualModules: { heapsim: library },
    fsCache: false,
    moduleCache: false,
    sourceMaps: false,
  };
  const jiti = createJiti(packagePath('package.json'), options);
  const reload = (): Policy => {
    const exported = jiti(resolve(path)) as Policy & { default?: Policy };
    return exported.default ?? exported;
  };
  try {
    return { policy: await jiti.import<Policy>(resolve(path), { default: true }), reload };
  } catch (error) {
    if (error instanceof Fault) throw error;
    const cause = messageOf(error).split('\nRequire stack')[0].replace(/\s+/g, ' ').trim();
    throw new InputError(
      `${printable(path)}: cannot load the policy: ${printable(cause)}\nCorrect the file. ${SEE_TEMPLATE}`,
    );
  }
}

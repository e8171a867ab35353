import { PARAMETERS } from '../policies/glibc/tunables.ts';
import { resolveParameters } from '../policies/parameters.ts';
import type { Result } from '../run/results.ts';

export function isGlibcSpec(spec: string): boolean {
  return /^glibc(?::|$)/i.test(spec);
}

/** Where the glibc policy has not modelled the version, or a tunable, that was asked of it. */
export function versionWarnings({ policy, parameters, recorded }: Result): string[] {
  if (!isGlibcSpec(policy)) return [];
  const settings = policy.split(':').slice(1).filter(Boolean);
  const values = resolveParameters('glibc', PARAMETERS, settings);
  const given = settings.map((setting) => setting.split('=')[0]);
  const asked = given.includes('version') ? values.version : recorded?.glibc;
  const { version } = parameters;
  return [
    ...(asked && asked !== version
      ? [
          `heapsim has no model of glibc ${asked}, and uses that of ${version}, so figures may be off`,
        ]
      : []),
    ...given
      .filter((name) => name !== 'version' && values[name] !== parameters[name])
      .map((name) => `glibc ${version} ignores ${name}=${values[name]}`),
  ];
}

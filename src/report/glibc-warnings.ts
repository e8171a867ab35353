import { PARAMETERS } from '../policies/glibc/tunables.ts';
import { resolveParameters } from '../policies/parameters.ts';
import { givenIn, isGlibcSpec, settingsIn } from '../run/load-policy.ts';
import type { Outline } from '../run/results.ts';

/** Where the glibc policy has not modelled the version, or a tunable, that was asked of it. */
export function versionWarnings({ policy, parameters, recorded }: Outline): string[] {
  if (!isGlibcSpec(policy)) return [];
  const values = resolveParameters('glibc', PARAMETERS, settingsIn(policy));
  const given = givenIn(policy);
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

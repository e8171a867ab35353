// The steps that replay and compare share.

import { unwatched } from '../../base/system/heartbeat.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { gateText } from '../../report/commands/gates.ts';
import type { Detail } from '../../report/detail.ts';
import type { HtmlReport } from '../../report/html/report.ts';
import type { Paint } from '../../report/terminal/text.ts';
import { EXACT, HUMAN } from '../../report/units.ts';
import { Gates } from '../../run/gates/gates.ts';
import type { Result } from '../../run/results/results.ts';
import type { RunOptions } from '../../run/session.ts';
import { checkInputs } from '../inputs.ts';
import type { SimulationFlags } from '../options.ts';
import { preparePage, writePage } from '../output/page.ts';
import { loadPaint } from '../terminal/colour.ts';
import { failCheck, tell } from '../terminal/streams.ts';

/** A command's flags, checked and made ready before the first call is read. */
export interface Simulation {
  options: RunOptions;
  detail: Detail;
  paint: Paint;
  html: HtmlReport | undefined;
  /** Whether the exit status or a file depends on reaching the end of the trace. */
  mustFinish: boolean;
  /** Writes the HTML report, and applies thresholds and the baseline. */
  conclude(byTrace: readonly Result[][], toys?: readonly string[]): Promise<void>;
}

export async function prepareSimulation(
  inputs: readonly string[],
  policies: readonly PolicyFacts[],
  flags: SimulationFlags,
): Promise<Simulation> {
  checkInputs(inputs, flags);
  const hasGates = [flags.failIf, flags.baseline, flags.tolerance].some(
    (flag) => flag !== undefined,
  );
  const gates = hasGates ? unwatched(() => new Gates(flags)) : undefined;

  const files = [flags.baseline, ...policies.map(({ path }) => path)].filter(
    (one) => one !== undefined,
  );
  const html = await preparePage(
    flags.html,
    [...inputs, ...files],
    inputs.length * policies.length,
  );
  const detail = { units: flags.exact ? EXACT : HUMAN, full: flags.full ?? false };

  return {
    options: {
      ...flags,
      blameRows: flags.blame,
      pictures: html?.pictureDetail,
      annotationsMoveSurveys: gates?.baseline?.annotationsMoveSurveys,
    },
    detail,
    paint: await loadPaint(),
    html,
    mustFinish: hasGates || html !== undefined || flags.check === true,
    async conclude(byTrace, toys = []) {
      if (html && byTrace.length > 0)
        await writePage(
          flags.html,
          unwatched(() => html.text(byTrace, detail, flags.blame, toys)),
        );
      for (const finding of gates?.judge(byTrace.flat()) ?? [])
        (finding.fails ? failCheck : tell)(gateText(finding));
    },
  };
}

import type { Result } from '../../run/results/results.ts';
import type { Explanation, Surveyed } from '../../run/why/why.ts';
import type { PictureDetail, Pictures } from '../../watchers/pictures.ts';
import type { Detail } from '../detail.ts';
import { pageHtml } from './markup.ts';
import { packedData, sitesToChoose } from './page-data.ts';
import { whyData, whyMarkup } from './why.ts';

/** All frames of all runs share these clumps, which bounds memory and the size of the file. */
const CLUMPS_IN_ALL = 320_000;
const BLAME_ROWS = 10;

/** Gathers the pictures of replays, then writes them up as one page that needs nothing else. */
export class HtmlReport {
  /** What each replay is to be run with. */
  readonly pictureDetail: PictureDetail;
  private readonly pictures = new Map<Result, Pictures>();

  constructor(runs: number) {
    const side = Math.sqrt(CLUMPS_IN_ALL / runs);
    this.pictureDetail = {
      mostFrames: Math.round(Math.min(Math.max(side * 0.7, 8), 256)),
      mostClumps: Math.round(Math.min(Math.max(side / 0.7, 16), 600)),
    };
  }

  add(result: Result, pictures: Pictures): void {
    this.pictures.set(result, pictures);
  }

  /** `byTrace` has a list of results for each trace, all of which have been added. */
  text(
    byTrace: readonly Result[][],
    detail: Detail,
    blameRows = BLAME_ROWS,
    toys: readonly string[] = [],
  ): string {
    const traces = byTrace.map((results) => ({
      runs: results.map((result) => ({ result, ...this.pictures.get(result)! })),
      sites: sitesToChoose(results),
    }));
    const data = packedData(traces, this.pictureDetail.mostFrames);
    return pageHtml(traces, data, { detail, blameRows, toys });
  }

  whyText(explanation: Explanation, detail: Detail, before?: Surveyed): string {
    const { result, pictures, findings } = explanation;
    const blamed = findings.flatMap(({ cures: [{ site }] }) => site ?? []);
    const sites = sitesToChoose([result], blamed);
    const traces = [{ runs: [{ result, ...pictures! }], sites, why: whyData(explanation, sites) }];
    const data = packedData(traces, this.pictureDetail.mostFrames);
    const why = whyMarkup(explanation, detail, before);
    return pageHtml(traces, data, { detail, blameRows: BLAME_ROWS, toys: [], why });
  }
}

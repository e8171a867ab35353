import { InputError } from '../../base/errors.ts';
import type { HtmlReport } from '../../report/html/report.ts';
import { tell } from '../terminal/streams.ts';

/** Checks the name that `--html` gave, if any, before the work starts. `inputs` are not to be replaced. */
export async function preparePage(
  path: string | undefined,
  inputs: readonly string[],
  runs: number,
): Promise<HtmlReport | undefined> {
  if (path === undefined) return undefined;
  // If the user forgets the name, the next argument is a trace, which must not be overwritten.
  if (!/\.html?$/i.test(path)) {
    throw new InputError(
      `${path}: the report is a web page\nFollow --html with a name that ends in .html.`,
    );
  }
  (await import('../../base/system/write-file.ts')).checkOutputPath(path, inputs);
  return new (await import('../../report/html/report.ts')).HtmlReport(runs);
}

export async function writePage(path: string | undefined, text: string): Promise<void> {
  await (await import('./files.ts')).deliver(path, [text]);
  tell(`wrote ${path}`);
}

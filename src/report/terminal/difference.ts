import { counted, printable } from '../../base/text.ts';
import type { Difference } from '../../run/expectation.ts';
import type { Paint } from './text.ts';
import { drawFreeList } from './textbook.ts';

export interface Compared {
  trace: string;
  policy: string;
  log: string;
  matched: number;
}

export function differenceText(difference: Difference, compared: Compared, paint: Paint): string {
  const { ours, theirs, agreed, call, heap } = difference;
  const [trace, policy, log] = [compared.trace, compared.policy, compared.log].map(printable);
  const place = theirs ? `${log}:${theirs.number}` : log;
  const when = call
    ? `At ${trace}:${call.line}, "${call.text}":`
    : `After the last call of ${trace}:`;
  const ended = compared.matched > 0 ? '(the log has ended)' : '(the log has no DEBUG line)';
  const lines = [
    paint.bold(`${place}: differs from ${policy} after ${counted(compared.matched, 'equal line')}`),
    when,
    '',
    ...agreed.map((line) => `  both      ${line}`),
    paint.green(`  expected  ${ours ?? '(no more lines)'}`),
    paint.red(`  yours     ${theirs ? printable(theirs.text) : ended}`),
    '',
    `${call ? 'Before this call' : 'At the end'}, with sizes that include headers:`,
    ...drawFreeList(heap),
  ];
  return `${lines.join('\n')}\n`;
}

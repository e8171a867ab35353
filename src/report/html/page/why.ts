// The script of the page of `why`.

import { all, one } from './dom.ts';
import { Flames } from './flames.ts';
import { start } from './start.ts';

const {
  traces: [{ why }],
  explorers: [explorer],
} = await start();
const { findings, flames: roots } = why!;
const buttons = all(document, '.findings button', HTMLButtonElement);
const flames =
  roots.length > 0
    ? new Flames(
        one(document, '.flame', HTMLElement),
        one(document, 'select.view', HTMLSelectElement),
        roots,
      )
    : undefined;

function show(chosen: number): void {
  const { ops, site, flame, functionName } = findings[chosen];
  buttons.forEach((button, at) => (button.ariaPressed = String(at === chosen)));
  explorer.show(ops, site);
  flames?.show(flame, functionName);
}

buttons.forEach((button, at) => button.addEventListener('click', () => show(at)));
if (findings.length > 0) show(0);
else flames?.show(0, undefined);

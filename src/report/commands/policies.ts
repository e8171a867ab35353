import { listed, printable } from '../../base/text.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { REAL_POLICIES } from '../../native/measure/known-allocators.ts';
import { allowedValues, settingText } from '../../policies/parameters.ts';
import { type Section, tableOf, textField } from '../document.ts';
import type { Report } from '../render/render.ts';
import { type GridColumn, rowLines } from '../terminal/grid.ts';
import { type Paint, WIDTH, wrapped } from '../terminal/text.ts';

const NAME: GridColumn = { heading: '', width: 16, align: 'left' };
const ABOUT: GridColumn = { heading: '', width: WIDTH - NAME.width - 1, align: 'left' };

/** With `inFull`, each policy gets a section that explains its parameters. */
export function policiesReport(policies: readonly PolicyFacts[], inFull: boolean): Report {
  const overview: Section = {
    title: 'Policies',
    table: tableOf(policies, [
      textField('policy', ({ spec }) => spec),
      textField('summary', ({ definition }) => definition.summary ?? ''),
      textField('source', ({ definition }) => definition.source ?? ''),
      textField('parameters', (policy) => settings(policy).join(' ')),
    ]),
  };
  return {
    sections: () => (inFull ? policies.map(details) : [overview]),
    json: () => ({
      schema: 1,
      policies: policies.map(({ spec, definition: { summary, source, parameters = {} } }) => ({
        name: spec,
        summary,
        source,
        parameters,
      })),
    }),
    csv: () =>
      policies.map((policy) => {
        const { summary, source } = policy.definition;
        return { name: policy.spec, summary, source, parameters: settings(policy).join(' ') };
      }),
  };
}

/** A policy's summary, source and parameters would not fit side by side. */
export function policiesList(policies: readonly PolicyFacts[], paint: Paint): string {
  const rows = policies.map((policy) => [
    paint.bold(policy.spec),
    [
      ...wrapped(printable(policy.definition.summary ?? '').split(' '), ABOUT.width),
      ...wrapped(printable(policy.definition.source ?? '').split(' '), ABOUT.width).map((line) =>
        paint.cyan(line),
      ),
      ...wrapped(settings(policy), ABOUT.width).map((line) => paint.dim(line)),
    ].join('\n'),
  ]);
  const lines = rowLines([NAME, ABOUT], rows);
  const advice = [
    `The installed ${listed(REAL_POLICIES.map(({ name }) => name))} are policies too, but not among "all".`,
    'Set parameters after the name, as in --policy first-fit:header=24:order=lifo.',
    '"heapsim policies NAME" explains them. "heapsim policies --template" starts your own.',
  ];
  return `${[...lines, '', ...wrapped(advice.join(' ').split(' '))].join('\n')}\n`;
}

function settings({ parameters }: PolicyFacts): string[] {
  return Object.entries(parameters).map(([name, value]) => `${name}=${settingText(value)}`);
}

function details(policy: PolicyFacts): Section {
  const { spec, definition, parameters } = policy;
  const { summary, source } = definition;
  const explained = Object.entries(definition.parameters ?? {}).map(
    ([name, parameter]) =>
      `- ${name}=${settingText(parameters[name])}: ${parameter.summary} (${allowedValues(parameter)})`,
  );
  // A real library declares none, and takes every option of its own manual.
  if ('library' in policy && Object.keys(parameters).length > 0)
    explained.push(
      `It takes the options of its own manual. Now it has ${listed(settings(policy))}.`,
    );
  return {
    title: spec,
    intro: [summary && `${summary}.`, source && `Source: ${source}.`, ...explained].filter(
      (sentence): sentence is string => Boolean(sentence),
    ),
  };
}

import { counted } from '../../base/text.ts';
import type { Movement } from '../../run/gates/baseline.ts';
import type { GateFinding } from '../../run/gates/gates.ts';

export function gateText(finding: GateFinding): string {
  const name = `${finding.trace} under ${finding.policy}`;
  switch (finding.kind) {
    case 'failed calls':
      return `warning: ${name}: ${counted(finding.count, 'allocation')} failed, which flatters its figures`;
    case 'threshold':
      return `${name}: ${finding.path} is ${preciseText(finding.value)}, which meets --fail-if '${finding.condition}'`;
    case 'not run':
      return `warning: ${name} is in ${finding.baseline}, but was not run`;
    case 'not saved':
      return `warning: ${finding.baseline} has no result for ${name}`;
    case 'moved':
      return `${name}: ${movementText(finding)} than ${finding.baseline}`;
  }
}

function movementText({ path, before, now, isWorse }: Movement): string {
  const percent = Number((Math.abs(now / before - 1) * 100).toPrecision(3));
  const change = before === 0 ? '' : `${preciseText(percent)}% `;
  const moved = `${path} ${now > before ? 'rose' : 'fell'} from ${preciseText(before)} to ${preciseText(now)}`;
  return `${moved}, ${change}${isWorse ? 'worse' : 'better'}`;
}

/** Enough digits to show that two figures differ. */
function preciseText(value: number | string): string {
  return String(
    typeof value === 'string' || Number.isInteger(value) ? value : Number(value.toPrecision(7)),
  );
}

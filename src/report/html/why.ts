// What the page of `why` has that the others lack: the findings, and the flame graphs.

import { printable } from '../../base/text.ts';
import type { Explanation, Surveyed } from '../../run/why/why.ts';
import { nameOf, remembered } from '../../trace/frames.ts';
import {
  type Profile,
  PROFILE_VIEWS,
  type ProfileView,
  stacksOf,
} from '../../trace/profile/profile.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { siteKey, siteKeys } from '../../watchers/blame/sites.ts';
import { withoutStartUp } from '../../watchers/blame/wrappers.ts';
import { findingSections, openingSections } from '../commands/why.ts';
import type { Detail } from '../detail.ts';
import { shortened } from '../terminal/text.ts';
import { triedSection } from '../why/overview.ts';
import type { FlameNode, WhyData } from './page/data.ts';
import { placeOf } from './page-data.ts';
import { sectionHtml, sectionsHtml } from './sections.ts';

/** A frame with less of the bytes would be under two pixels wide, and a trace can have very many. */
const LEAST_SHARE = 1 / 1000;
const MOST_NODES = 4000;
const LONGEST_NAME = 120;
const VIEW_NAMES = { peak: 'at the peak', end: 'at the end', growth: 'gained in the second half' };

export interface WhyMarkup {
  opening: string;
  /** It goes beside the pictures of the heap. */
  findings: string;
  closing: string;
}

export function whyMarkup(explanation: Explanation, detail: Detail, before?: Surveyed): WhyMarkup {
  const findings = findingSections(explanation, detail).map((section) =>
    sectionHtml(section, '<button type="button" aria-pressed="false">Show</button>'),
  );
  const options = PROFILE_VIEWS.map((view) => `<option>${VIEW_NAMES[view]}</option>`);
  const flames = `<h2><label>Live bytes by call stack, <select class="view">${options.join('')}</select></label></h2>
<section class="panel"><div class="flame"></div><p class="note">Callers are above. Click a frame to zoom in, and the top one to zoom out.</p></section>`;
  return {
    opening: sectionsHtml(openingSections(explanation, detail, before, 'Summary')),
    findings: `<div class="findings">${findings.join('')}${sectionHtml(triedSection(explanation, detail))}</div>`,
    closing: explanation.profile.stacks.isEmpty ? '' : flames,
  };
}

/** `sites` are those that the page can light up. */
export function whyData(
  { findings, result, profile }: Explanation,
  sites: readonly Site[],
): WhyData {
  const keys = sites.map(siteKeys);
  return {
    findings: findings.map(({ cures: [{ kind, site }], moment }) => ({
      ops: result[moment].ops,
      site: site ? placeOf(siteKey(site.frames), keys) : -1,
      functionName: site ? labelOf(site.frames[0]) : undefined,
      flame: PROFILE_VIEWS.indexOf(kind === 'leak' ? 'growth' : moment),
    })),
    flames: profile.stacks.isEmpty ? [] : PROFILE_VIEWS.map((view) => flameOf(profile, view)),
  };
}

const labelOf = remembered((frame) => shortened(printable(nameOf(frame)), LONGEST_NAME));

interface Branch {
  bytes: number;
  callees: Map<string, Branch>;
}

function flameOf(profile: Profile, view: ProfileView): FlameNode {
  const root: Branch = { bytes: 0, callees: new Map() };
  const branches: Branch[] = [];
  for (const [frames, live] of stacksOf(profile, [view])) {
    let branch = root;
    root.bytes += live[view];
    for (const name of withoutStartUp(frames).map(labelOf).toReversed()) {
      const callee = branch.callees.get(name) ?? { bytes: 0, callees: new Map() };
      if (callee.bytes === 0) branches.push(callee);
      branch.callees.set(name, callee);
      (branch = callee).bytes += live[view];
    }
  }
  const sizes = branches.map(({ bytes }) => bytes).toSorted((a, b) => b - a);
  const tooFew = Math.max(LEAST_SHARE * root.bytes, sizes[MOST_NODES] ?? 0);
  const nodeOf = ([name, { bytes, callees }]: [string, Branch]): FlameNode => ({
    name,
    value: bytes,
    children: [...callees].filter(([, callee]) => callee.bytes > tooFew).map(nodeOf),
  });
  return nodeOf(['all', root]);
}

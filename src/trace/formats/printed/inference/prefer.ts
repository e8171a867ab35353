// Evidence narrows a list of candidates, but never empties it.

/** The items that pass the test, or all if none does. */
export function prefer<T>(candidates: T[], test: (candidate: T) => boolean): T[] {
  if (candidates.length < 2) return candidates;
  const passing = candidates.filter(test);
  return passing.length > 0 ? passing : candidates;
}

/** The items with the lowest measure. */
export function preferLeast<T>(candidates: T[], measure: (candidate: T) => number): T[] {
  if (candidates.length < 2) return candidates;
  const measures = candidates.map(measure);
  const least = measures.reduce((a, b) => Math.min(a, b));
  return candidates.filter((_, at) => measures[at] === least);
}

/** The first of each group that has the same key. */
export function distinctBy<T>(candidates: T[], keyOf: (candidate: T) => unknown): T[] {
  if (candidates.length < 2) return candidates;
  const keys = candidates.map(keyOf);
  return candidates.filter((_, at) => keys.indexOf(keys[at]) === at);
}

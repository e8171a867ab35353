// How the releases of glibc differ. The rest of the model asks for a behaviour, never for a version.
// A hash is that of the commit in glibc's repository.

/** As of 2.31. */
const OLDEST = {
  /** The bytes of the record that starts each heap of a thread's arena. */
  heapRecord: 32,
  /** A higher mmap_threshold is ignored. */
  mostMmapThreshold: 32 * 2 ** 20,
  tcacheCount: 7,
  /** A count and a pointer for each of the cache's sizes. */
  tcacheBytes: 640,
  hasFastbins: true,
  /** A mapped chunk ends short of its mapping, as if another chunk followed it. 614cfd0f8a */
  mappedChunksEndShort: false,
  /** realloc returns at once if the block has under 16 bytes to spare. f4f2ca1509, 2fb12bbd09 */
  reallocSkipsCloseFits: false,
  /** It does the same for a mapped block with up to a page to spare. */
  reallocSparesAPage: false,
  /** memalign first looks in the cache for a chunk that happens to be aligned. 24cdd6c71d */
  memalignUsesCache: false,
  /** What memalign cuts off merges at once, and passes the cache and the fastbins by. 542b110585 */
  memalignMergesEnds: false,
  /** Even 16 bytes are cut off, if the chunk above is free to take them. */
  memalignMergesSlivers: false,
  /** 226e3b0a41 */
  callocUsesCache: false,
  /** A freed small chunk goes straight to its bin, and not to the unsorted one. e2436d6f5a */
  sortsSmallFrees: false,
  /** Only free puts a chunk in the cache: realloc and the end of a heap do not. cd33535002 */
  onlyFreeCaches: false,
  /** A thread gets its cache when there is first a chunk to put in it. 2bf2188fae */
  makesCacheLate: false,
  /** tcache_max may be over 1032, which the model cannot follow. cbfd798810 */
  cachesLargeChunks: false,
};

export type Behaviours = Readonly<typeof OLDEST>;

interface Model {
  /** The releases that it is exact for. */
  versions: string[];
  /** Others that are more like it than like any other model. */
  near?: string[];
  changes: Partial<Behaviours>;
}

/** Each has the changes of those before it too. */
const MODELS: readonly Model[] = [
  { versions: ['2.31', '2.32', '2.33', '2.34'], changes: {} },
  {
    versions: ['2.35', '2.36'],
    near: ['2.37'],
    changes: { heapRecord: 48, mostMmapThreshold: Infinity },
  },
  {
    versions: ['2.39', '2.40'],
    near: ['2.38'],
    changes: {
      reallocSkipsCloseFits: true,
      reallocSparesAPage: true,
      memalignUsesCache: true,
      memalignMergesEnds: true,
      memalignMergesSlivers: true,
    },
  },
  { versions: ['2.41'], near: ['2.42'], changes: { callocUsesCache: true, sortsSmallFrees: true } },
  {
    versions: ['2.43'],
    changes: {
      tcacheCount: 16,
      tcacheBytes: 760,
      hasFastbins: false,
      mappedChunksEndShort: true,
      reallocSparesAPage: false,
      memalignMergesSlivers: false,
      onlyFreeCaches: true,
      makesCacheLate: true,
      cachesLargeChunks: true,
    },
  },
];

export const DEFAULT_VERSION = '2.36';
export const MODELLED_VERSIONS = MODELS.flatMap(({ versions }) => versions);

/** The version itself if it is modelled, and else the one that stands in for it. */
export function modelledVersion(version: string): string {
  const similar = MODELS.find(({ near }) => near?.includes(version))?.versions;
  const distance = (other: string): number => Math.abs(rankOf(other) - rankOf(version));
  return (similar ?? MODELLED_VERSIONS).reduce((a, b) => (distance(b) < distance(a) ? b : a));
}

export function behavioursOf(version: string): Behaviours {
  const modelled = modelledVersion(version);
  const last = MODELS.findIndex(({ versions }) => versions.includes(modelled));
  const behaviours = { ...OLDEST };
  for (const { changes } of MODELS.slice(0, last + 1)) Object.assign(behaviours, changes);
  return behaviours;
}

/** From 2.39 a typo in a tunable is ignored, where it used to be read as far as it made sense. */
export function readsTunablesStrictly(version: string): boolean {
  return rankOf(version) >= rankOf('2.39');
}

function rankOf(version: string): number {
  const [major, minor] = version.split('.').map(Number);
  return 1000 * major + minor;
}

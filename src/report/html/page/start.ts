import type { TraceData } from './data.ts';
import { all, one } from './dom.ts';
import { Explorer } from './explorer.ts';
import { addScrollCues } from './scroll-cues.ts';

async function unpack(base64: string): Promise<TraceData[]> {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate'));
  return (await new Response(text).json()) as TraceData[];
}

/** Brings the page to life. Returns each trace's data and explorer. */
export async function start(): Promise<{ traces: TraceData[]; explorers: Explorer[] }> {
  addScrollCues();
  const traces = await unpack(one(document, '#data', HTMLElement).textContent);
  const articles = all(document, 'article', HTMLElement);
  const explorers = articles.map((article, at) => new Explorer(article, traces[at]));
  const chooser = all(document, '#trace', HTMLSelectElement).at(0);
  const prefersDark = matchMedia('(prefers-color-scheme: dark)');

  function redraw(): void {
    const chosen = chooser?.selectedIndex ?? 0;
    articles.forEach((article, at) => (article.hidden = at !== chosen));
    explorers[chosen].redraw();
  }

  function setTheme(isDark: boolean): void {
    document.documentElement.dataset.theme = isDark ? 'dark' : 'light';
    redraw();
  }

  one(document, '#theme', HTMLElement).addEventListener('click', () => {
    setTheme(document.documentElement.dataset.theme !== 'dark');
  });
  prefersDark.addEventListener('change', () => setTheme(prefersDark.matches));
  chooser?.addEventListener('change', redraw);
  addEventListener('resize', redraw);
  setTheme(prefersDark.matches);
  return { traces, explorers };
}

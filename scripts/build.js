// Builds dist/: the command, its threads and child process, the library and the report's page.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });

// The programs are built as CommonJS, which Node 20 starts markedly sooner than an ES module.
// The library is an ES module.
const ENTRIES = [
  { name: 'cli', input: 'src/cli/main.ts', format: 'cjs' },
  { name: 'reader-thread', input: 'src/trace/open/reader-thread.ts', format: 'cjs' },
  { name: 'policy-thread', input: 'src/run/workers/policy-thread.ts', format: 'cjs' },
  { name: 'plug-in-process', input: 'src/cli/plug-in/main.ts', format: 'cjs' },
  { name: 'index', input: 'src/index.ts', format: 'esm' },
];

// Each entry becomes one file, since Node is slow to load two hundred. What it imports with
// `import()` goes in a folder beside it, and its dependencies stay in node_modules.
for (const { name, input, format } of ENTRIES) {
  const extension = format === 'cjs' ? 'cjs' : 'js';
  await build({
    input,
    platform: 'node',
    external: (id) => Object.keys(dependencies).some((one) => `${id}/`.startsWith(`${one}/`)),
    // A program shares its code with its folder by exporting it. The library must not.
    preserveEntrySignatures: format === 'cjs' ? 'allow-extension' : 'strict',
    output: {
      dir: 'dist',
      format,
      strict: format === 'cjs',
      entryFileNames: `${name}.${extension}`,
      chunkFileNames: `${name}/[name].${extension}`,
    },
  });
}

await build({
  input: 'src/report/html/page/main.ts',
  output: { file: 'dist/page.js', minify: true },
});
await build({
  input: 'src/report/html/page/why.ts',
  // why.css styles the flame graph in the page's own colours.
  moduleTypes: { '.css': 'empty' },
  output: {
    file: 'dist/why-page.js',
    minify: true,
    postBanner:
      '/*! Includes d3-flame-graph (Apache-2.0, by Martin Spier) and parts of d3 (ISC, and BSD-3-Clause for d3-ease, by Mike Bostock). */',
  },
});
for (const name of ['page.css', 'why.css'])
  copyFileSync(`src/report/html/page/${name}`, `dist/${name}`);

const typeFlags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...typeFlags], {
  stdio: 'inherit',
});

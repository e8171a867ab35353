// Builds dist/: the command, the library with its types, two worker threads and the report's page.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });

// Node loads a few bundles much sooner than two hundred modules. Dependencies are left outside.
await build({
  input: {
    cli: 'src/cli/main.ts',
    index: 'src/index.ts',
    'reader-thread': 'src/trace/read-ahead/reader-thread.ts',
    'policy-thread': 'src/run/policy-thread.ts',
  },
  platform: 'node',
  external: (id) => Object.keys(dependencies).some((name) => `${id}/`.startsWith(`${name}/`)),
  // The library must export its own names, and none that the bundles share among themselves.
  preserveEntrySignatures: 'strict',
  optimization: { inlineConst: { mode: 'all' } },
  output: { dir: 'dist', chunkFileNames: 'parts/[name].js' },
});

await build({
  input: 'src/report/html/page/main.ts',
  output: { file: 'dist/page.js', minify: true },
});
copyFileSync('src/report/html/page/page.css', 'dist/page.css');

const typeFlags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...typeFlags], {
  stdio: 'inherit',
});

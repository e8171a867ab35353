// Builds dist/: the command, the library with its types, two worker threads and the report's page.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });

const ENTRIES = {
  cli: 'src/cli/main.ts',
  index: 'src/index.ts',
  'reader-thread': 'src/trace/read-ahead/reader-thread.ts',
  'policy-thread': 'src/run/policy-thread.ts',
};

// Node takes about a millisecond to load a module, so each entry becomes one file. Dependencies
// stay outside it, and so does the code that only loads them when they are needed.
for (const [name, input] of Object.entries(ENTRIES)) {
  await build({
    input: { [name]: input },
    platform: 'node',
    external: (id) => Object.keys(dependencies).some((one) => `${id}/`.startsWith(`${one}/`)),
    preserveEntrySignatures: name === 'index' ? 'strict' : 'allow-extension',
    optimization: { inlineConst: { mode: 'all' } },
    output: { dir: 'dist', chunkFileNames: `${name}/[name].js` },
  });
}

await build({
  input: 'src/report/html/page/main.ts',
  output: { file: 'dist/page.js', minify: true },
});
copyFileSync('src/report/html/page/page.css', 'dist/page.css');

const typeFlags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...typeFlags], {
  stdio: 'inherit',
});

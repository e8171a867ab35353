// Bundles src/ into dist/. A few files start much sooner than a hundred modules do.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
// Programs are built as CommonJS, which Node starts some 10 ms sooner. The library stays a module.
const ENTRIES = {
  'cli.cjs': 'src/cli/main.ts',
  'reader.cjs': 'src/trace/ahead/reader.ts',
  'worker.cjs': 'src/replay/worker.ts',
  'index.js': 'src/index.ts',
};

// commander loads child_process, and with it much of Node, for a feature that heapsim does not use.
const withoutChildProcess = {
  name: 'without-child-process',
  transform: (code, id) =>
    id.includes('commander') ? code.replace("require('node:child_process')", 'undefined') : null,
};

// bin/load.js reads the program a byte to a character, which is the fastest way.
const asciiOnly = {
  name: 'ascii-only',
  generateBundle(_options, bundle) {
    const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    for (const chunk of Object.values(bundle))
      chunk.code = chunk.code.replace(/[\u0080-\uffff]/g, escape);
  },
};

rmSync('dist', { recursive: true, force: true });

// Each entry is built alone, so that all it needs at start-up is in its own file. The packages
// that it needs then are development dependencies, and so are bundled too.
const bundled = new Set();
for (const [file, input] of Object.entries(ENTRIES)) {
  const [name, extension] = file.split('.');
  const isLibrary = extension === 'js';
  const { output } = await build({
    input,
    plugins: [withoutChildProcess, asciiOnly],
    platform: 'node',
    external: (id) => Object.keys(dependencies).some((one) => `${id}/`.startsWith(`${one}/`)),
    // What loads late imports from a program's own file. The library must export only its own names.
    preserveEntrySignatures: isLibrary ? 'strict' : 'allow-extension',
    optimization: { inlineConst: { mode: 'all' } },
    output: {
      dir: 'dist',
      format: isLibrary ? 'esm' : 'cjs',
      strict: true,
      entryFileNames: file,
      chunkFileNames: `${name}/[name].${extension}`,
      comments: false,
      // Names stay, for stack traces and profiles. The library keeps its line breaks too, since Node
      // prints the line that an uncaught error comes from.
      minify: isLibrary ? 'dce-only' : { mangle: false },
    },
  });
  for (const id of output.flatMap((chunk) => chunk.moduleIds ?? [])) {
    const folder = /node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(id)?.[0];
    if (folder) bundled.add(folder);
  }
}

const licences = [...bundled].map((folder) => {
  const file = readdirSync(folder).find((one) => /^licen[cs]e/i.test(one));
  return `${folder.slice('node_modules/'.length)}\n\n${readFileSync(`${folder}/${file}`, 'utf8')}`;
});
writeFileSync('dist/LICENSES.txt', licences.join('\n\n'));

await build({
  input: 'src/report/html/page/main.ts',
  output: { file: 'dist/page.js', minify: true },
});
copyFileSync('src/report/html/page/page.css', 'dist/page.css');

execFileSync(process.execPath, ['scripts/save-bytecode.js'], {
  stdio: ['ignore', 'ignore', 'inherit'],
});

const typeFlags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...typeFlags], {
  stdio: 'inherit',
});

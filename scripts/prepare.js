// Runs before heapsim is packed or installed from its source.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const {
  npm_execpath: npm,
  npm_config_global_prefix: prefix,
  _PACOTE_NO_PREPARE_: isForGitUrl,
} = process.env;
const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 2, 2] });

/**
 * For `npm install --global GIT_URL`, npm runs a second npm in a temporary clone, and that one is
 * global too. It sets the half-made installation aside and links the clone in its place, so the
 * command would be gone with the clone. This puts the installation back.
 * See https://github.com/npm/cli/issues/3692.
 */
function undoLinkToClone() {
  const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
  const installed = join(folder, 'heapsim');
  if (!existsSync(installed) || realpathSync(installed) !== realpathSync('.')) return;
  const setAside = readdirSync(folder)
    .map((name) => join(folder, name))
    .find((path) => /[\\/]\.heapsim-\w+$/.test(path) && !existsSync(join(path, 'package.json')));
  unlinkSync(installed);
  if (setAside) renameSync(setAside, installed);
  else mkdirSync(installed);
}

if (isForGitUrl && prefix) undoLinkToClone();

// npm does not fetch the build's tools for `npm pack` in a fresh clone, or for a global install.
// See https://github.com/npm/cli/issues/8440.
if (!existsSync('node_modules/rolldown')) {
  const here = ['--global=false', '--location=project', '--prefix=.', '--dry-run=false'];
  node(npm, 'ci', '--ignore-scripts', '--include=dev', '--include=optional', ...here);
}
node('scripts/build.js');

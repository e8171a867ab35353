// The script of the pages of replay and compare.

import { start } from './start.ts';

await start();

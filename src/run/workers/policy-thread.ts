// The program of each thread that replays built-in policies.

import { on } from 'node:events';
import { parentPort } from 'node:worker_threads';
import { loadPolicy } from '../load/load-policy.ts';
import { playerJobs } from './remote-player.ts';
import { serve } from './worker.ts';

const port = parentPort!;
void serve(playerJobs(loadPolicy), on(port, 'message'), (answer) => port.postMessage(answer, []));

import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/build-first.ts'],
    // Tests import 'heapsim' as users do. Node then runs the build itself, which is twice as fast.
    server: { deps: { external: [/\/dist\//] } },
    tags: [{ name: 'long', description: 'Run by npm run test:long.', timeout: 400_000 }],
    // The default leaves a core idle, which is half of a small machine.
    maxWorkers: '100%',
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});

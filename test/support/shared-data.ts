import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

const root = process.env.PRATIQUE_TEST_DATA ?? resolve(import.meta.dirname, '../../../shared/data');

/** Public test data lives outside the repository; suites that need it use `describe.skipIf(!hasSharedData)`. */
export const hasSharedData = existsSync(root);
if (!hasSharedData)
  console.warn(`Skipping the tests that read public data: ${root} is absent (set PRATIQUE_TEST_DATA).`);

export const sharedData = (...parts) => resolve(root, ...parts);

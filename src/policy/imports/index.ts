import type { InputFile } from '../files.ts';
import type { Imported } from './source.ts';
import { readTrivyIgnore } from './trivy-ignore.ts';
import { readOpenVex } from './vex.ts';

export { readOpenVex, type Imported };

/** One file by itself. VEX documents that may overrule each other go to `readOpenVex` together. */
export function readImportedExceptions(format: 'openVex' | 'trivyIgnore', file: InputFile): Imported {
  return format === 'openVex' ? readOpenVex([file]) : readTrivyIgnore(file);
}

import { globSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { compileCel } from '../../src/cel/index.ts';
import { hasSharedData, sharedData } from '../support/shared-data.ts';

test.skipIf(!hasSharedData)('every validation of the published admission policies compiles to a possible bool', () => {
  const specs = globSync(sharedData('vap/*/policy.yaml'))
    .flatMap((path) => parseAllDocuments(readFileSync(path, 'utf8')).map((document) => document.toJS()))
    .filter((document) => document?.kind === 'ValidatingAdmissionPolicy')
    .map(({ spec }) => spec);
  expect(specs).not.toEqual([]);
  for (const { validations, variables = [] } of specs) {
    const scope = {
      names: ['object', 'oldObject', 'request', 'params', 'namespaceObject'],
      namespaces: { variables: variables.map(({ name }) => name) },
    };
    for (const { expression } of variables) compileCel(expression, scope);
    for (const { expression } of validations)
      expect(['bool', 'unknown']).toContain(compileCel(expression, scope).resultType);
  }
});

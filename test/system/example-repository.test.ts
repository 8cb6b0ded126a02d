import { cpSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { findKubectl } from '../cluster/support/binaries.ts';
import { shellIn } from '../commands/support.ts';
import { ROOT } from '../support/cli.ts';
import { directoryWith } from '../support/files.ts';

async function repository() {
  const directory = directoryWith();
  cpSync(join(ROOT, 'examples/repository'), directory, { recursive: true });
  const env = { GITHUB_STEP_SUMMARY: join(directoryWith(), 'summary.md') };
  const shell = shellIn(directory, { path: [dirname(findKubectl())], env });
  expect((await shell('git init && git add . && git commit -m First')).code).toBe(0);
  return { shell, read: (path) => readFileSync(join(directory, path), 'utf8') };
}

it("the README's commands pass, and the hook judges what is staged", async () => {
  const { shell, read } = await repository();
  expect(await shell(/```sh\n([^]*?)```/.exec(read('README.md'))[1])).toMatchObject({ code: 0 });
  await shell('git rm policies/exceptions.yaml && git show HEAD:policies/exceptions.yaml > policies/exceptions.yaml');
  expect(await shell('git commit -m Second')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('lists this file, but it does not exist'),
  });
  expect(await shell('git add . && git commit --allow-empty -m Second')).toMatchObject({ code: 0 });
});

it("the workflow's steps pass a harmless commit, and catch a file that is no longer deployed", async () => {
  const { shell, read } = await repository();
  const { steps } = parse(read('.github/workflows/policy.yml')).jobs.policy;
  const failing = async () => {
    const names = [];
    for (const { name, run } of steps)
      if (run?.includes('pratique ') && (await shell(run)).code !== 0) names.push(name);
    return names;
  };
  await shell('git commit --allow-empty -m Nothing');
  expect(await failing()).toEqual([]);
  await shell(`perl -ni -e 'print unless /exceptions/' policies/kustomization.yaml && git commit --all -m Drop`);
  expect(await failing()).toEqual(['Find files that are left out of it', 'Show what this change does']);
  expect(read('diff.md')).toContain('| `Deployment shop/billing` | allowed → denied |');
});

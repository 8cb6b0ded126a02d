import { CelError, type CelProgram } from '../../cel/index.ts';
import type { Breach } from '../decision.ts';
import type { Expressions } from '../expressions.ts';
import type { ObjectCheck } from '../model.ts';

export interface CelRule {
  readonly program: CelProgram;
  readonly aboutRequest: boolean;
  readonly detail: string;
  readonly messageExpression?: CelProgram | undefined;
}

const NONE: readonly Breach[] = [];
/** Kubernetes' own limit for a computed message. */
const MAX_MESSAGE_LENGTH = 5 * 1024;

export function celCheck({ program, aboutRequest, detail, messageExpression }: CelRule): ObjectCheck {
  const failed: readonly Breach[] = [{ result: 'violation', detail }];
  return {
    on: 'object',
    opaque: true,
    aboutRequest,
    judge(_evaluation, expressions) {
      if (expressions.test(program)) return NONE;
      const computed = messageExpression && computeMessage(messageExpression, expressions);
      return computed ? [{ result: 'violation', detail: computed, fromContent: true }] : failed;
    },
  };
}

/** As in Kubernetes, a message that fails, is blank or spans lines gives way to the fixed one. */
function computeMessage(program: CelProgram, expressions: Expressions): string | undefined {
  try {
    const message = program.evaluate(expressions);
    const text = typeof message === 'string' ? message.trim() : '';
    return text.includes('\n') || text.length > MAX_MESSAGE_LENGTH ? undefined : text;
  } catch (error) {
    if (error instanceof CelError) return undefined;
    throw error;
  }
}

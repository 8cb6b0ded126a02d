import type { IncomingMessage } from 'node:http';
import { nextTurn } from './turn.ts';

/** The API server takes objects of up to 3 MiB, and an UPDATE carries two. */
const MAX_BODY_BYTES = 7 * 1024 * 1024;
const MAX_BYTES_IN_FLIGHT = 64 * 1024 * 1024;
/** Ordinary reviews are never turned away because others are huge. */
const ALWAYS_ACCEPTED_BYTES = 128 * 1024;
const LARGE_REVIEW_LENGTH = 64 * 1024;
const HEAD_BYTES = 512;

export class BodyRefused extends Error {
  readonly status: 413 | 429;
  /** The start of the body, from which a review's uid can still be read. */
  readonly head: string;
  constructor(status: 413 | 429, message: string, head: string) {
    super(message);
    this.status = status;
    this.head = head;
  }
}

let bytesInFlight = 0;

export function readBody(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const declared = Number(request.headers['content-length'] ?? 0);
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    const release = (): Buffer[] => {
      const held = chunks ?? [];
      if (chunks) bytesInFlight -= size;
      chunks = undefined;
      return held;
    };
    const refuse = (status: 413 | 429, message: string): void =>
      reject(new BodyRefused(status, message, release()[0]?.toString('utf8', 0, HEAD_BYTES) ?? ''));

    // After a refusal the rest is read and thrown away, so that the client gets to see the answer.
    request.on('data', (chunk: Buffer) => {
      if (!chunks) return;
      chunks.push(chunk);
      size += chunk.length;
      bytesInFlight += chunk.length;
      if (Math.max(size, declared) > MAX_BODY_BYTES)
        refuse(413, `it is larger than the limit of ${MAX_BODY_BYTES / 2 ** 20} MiB`);
      else if (size > ALWAYS_ACCEPTED_BYTES && bytesInFlight > MAX_BYTES_IN_FLIGHT)
        refuse(429, 'too many large reviews are being received at once');
    });
    request.on('end', () => {
      const held = release();
      resolve((held.length === 1 && held[0] ? held[0] : Buffer.concat(held)).toString());
    });
    request.on('error', (error) => {
      release();
      reject(error);
    });
  });
}

let lengthBeingJudged = 0;
let queue = Promise.resolve();
let onRoom: (() => void) | undefined;

export const isLarge = (text: string): boolean => text.length > LARGE_REVIEW_LENGTH;

/**
 * Parsed, a review can take twenty times its length. So large ones wait as text until those being judged are no longer
 * than one of the largest, and take a turn of the event loop each. Resolves to a function that gives the room back.
 */
export async function roomToJudge({ length }: string): Promise<() => void> {
  bytesInFlight += length;
  await (queue = queue.then(async () => {
    while (lengthBeingJudged + length > MAX_BODY_BYTES) await new Promise<void>((resolve) => (onRoom = resolve));
    await nextTurn();
    lengthBeingJudged += length;
  }));
  bytesInFlight -= length;
  return () => {
    lengthBeingJudged -= length;
    onRoom?.();
  };
}

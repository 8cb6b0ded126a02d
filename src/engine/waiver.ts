import type { ImageRef } from '../kube/image.ts';
import type { FileFinding, Vulnerability } from './evidence.ts';

export interface WaivedImage {
  /** Undefined when the workload's text is not a valid reference. */
  readonly ref: ImageRef | undefined;
  readonly digests: readonly string[];
}

/** The part of an exception that removes findings, whether it came from an Exception, OpenVEX or .trivyignore. */
export interface Waiver {
  readonly name: string;
  readonly reason: string;
  /** The first instant, in epoch milliseconds, at which it no longer applies. */
  readonly expiresAt: number | undefined;
  /** `names` holds every id, in upper case, by which any scanner knows this vulnerability. */
  readonly coversVulnerability?: (row: Vulnerability, names: readonly string[], image: WaivedImage) => boolean;
  readonly coversSecret?: (finding: FileFinding) => boolean;
  readonly coversMalware?: (finding: FileFinding) => boolean;
}

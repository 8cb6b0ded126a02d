import { oneLine } from '../../kube/text.ts';

/** For text and attribute values in XML and HTML. What XML cannot hold at all is replaced. */
export const escapeMarkup = (text: string): string =>
  text
    .split('\n')
    .map(oneLine)
    .join('\n')
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

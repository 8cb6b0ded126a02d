function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let line = 0; line < a.length; line++) {
    const above = row;
    let left = line;
    row = above.map((cell, column) => {
      const diagonal = (above[column - 1] ?? Infinity) + Number(a[line] !== b[column - 1]);
      return (left = Math.min(cell + 1, left + 1, diagonal));
    });
  }
  return row[b.length] ?? 0;
}

/** The end of a sentence about an unknown name; empty when nothing is close. */
export function didYouMean(name: string, known: Iterable<string>): string {
  let best: string | undefined;
  let limit = Math.min(3, Math.ceil(name.length / 3));
  for (const candidate of known) {
    if (Math.abs(candidate.length - name.length) > limit) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance > limit) continue;
    best = candidate;
    limit = distance - 1;
  }
  return best === undefined ? '' : `; did you mean "${best}"?`;
}

const row = (cells) => `| ${cells.join(' | ')} |`;

export function printTable(title, head, rows) {
  console.log(`\n## ${title}\n\n${[row(head), `|${'---|'.repeat(head.length)}`, ...rows.map(row)].join('\n')}`);
}

export const whole = (value) => Math.round(value).toLocaleString('en-US');
export const times = (value, base) => `${(value / base).toFixed(2)}×`;

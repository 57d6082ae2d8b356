/** Other people's text, made safe for a terminal: no escape sequence, line break or direction override gets through. */
export function printable(value: unknown): string {
  const text = typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '')
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]/gu, '\uFFFD')
}

function align(rows: unknown[][]): string {
  const cells = rows.map((row) => row.map(printable))
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  )
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')
}

export function table(items: object[], columns: string[], none: string): string {
  if (items.length === 0) return none
  const cellsOf = (item: object): unknown[] => columns.map((name) => (item as Record<string, unknown>)[name])
  return align([columns.map((name) => name.toUpperCase()), ...items.map(cellsOf)])
}

export function fields(item: object): string {
  return align(Object.entries(item).filter(([, value]) => value !== undefined))
}

/** Progress and advice go here, so that standard output holds only the result. */
export function printNotice(message: string): void {
  process.stderr.write(`${message}\n`)
}

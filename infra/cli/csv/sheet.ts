import { type CsvError, parse } from 'csv-parse/sync'
import { Failure } from '../command.ts'
import { readCell } from './cells.ts'
import { columnNamed, KEYS } from './columns.ts'

const MOST_ROWS = 100_000
const HEADER_WITHIN = 50
/** A file of one column fits every delimiter. The comma is last, because it is the likeliest to be part of a cell. */
const DELIMITERS = ['\t', ';', '|', ',']

export interface Row {
  /** The row's number as a spreadsheet shows it: an empty row counts, and a line break in a cell does not. */
  number: number
  cells: string[]
}

export interface Sheet {
  header: Row
  /** The rows below the header that are not empty. */
  rows: Row[]
}

export function readSheet(text: string): Sheet {
  // Excel obeys this line, and does not show it as a row.
  const [directive = '', declared] = /^"?sep=(.)"?[,;\t ]*(?:\r\n?|\n)/i.exec(text) ?? []
  const body = text.slice(directive.length)
  if (body.trim() === '') throw new Failure('The file is empty.')

  const { delimiter, header } = findHeader(body, declared ? [declared] : DELIMITERS)
  const { rows, brokenAt } = split(body, delimiter, MOST_ROWS + HEADER_WITHIN + 1)
  if (brokenAt) throw new Failure(`Row ${brokenAt} has a quotation mark that is out of place or never closed.`)
  const below = rows.filter(({ number }) => number > header.number)
  if (below.length > MOST_ROWS) throw new Failure(`The file has more than ${MOST_ROWS} rows. Split it.`)
  return { header, rows: below }
}

/** The header is the row that names the most columns, under whichever delimiter makes it so. */
function findHeader(body: string, delimiters: string[]): { delimiter: string; header: Row } {
  const candidates = delimiters.flatMap((delimiter) =>
    split(body, delimiter, HEADER_WITHIN).rows.flatMap((header) => {
      const named = header.cells.flatMap((cell) => columnNamed(cell) ?? [])
      return KEYS.some((key) => named.includes(key)) ? [{ delimiter, header, score: named.length }] : []
    }),
  )
  const [best] = candidates.sort((a, b) => b.score - a.score || a.header.number - b.header.number)
  if (best) return best
  throw new Failure(
    'The file has no header with a column named phone_number, email or sub. Add one, such as: phone_number,email,name',
  )
}

/** The first `most` rows that are not empty, as far as they can be read. */
function split(body: string, delimiter: string, most: number): { rows: Row[]; brokenAt?: number } {
  const rows: Row[] = []
  let number = 0
  const enough = new Error('enough rows')
  const on_record = (record: string[]): null => {
    const row = { number: ++number, cells: record.map(readCell) }
    if (row.cells.some(Boolean) && rows.push(row) === most) throw enough
    return null
  }
  try {
    const record_delimiter = ['\r\n', '\n', '\r']
    parse(body, { delimiter, record_delimiter, relax_column_count: true, relax_quotes: true, trim: true, on_record })
  } catch (error) {
    if (error === enough) return { rows }
    if (!(error as CsvError).code?.includes('QUOTE')) throw error
    return { rows, brokenAt: number + 1 }
  }
  return { rows }
}

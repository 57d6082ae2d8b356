import { validate } from '../../../lib/base/http/validation.ts'
import { userSchema } from '../../../lib/domain/users/registry/schema.ts'
import type { Item } from '../../admin/requests.ts'
import { Failure } from '../command.ts'
import { type Column, columnNamed, KEYS } from './columns.ts'
import { decode } from './decode.ts'
import { type Row, readSheet, type Sheet } from './sheet.ts'
import { readValue } from './values.ts'

/** What one row says about a user. It is imported only if it has no problems. */
export interface Entry {
  row: number
  /** An empty cell has no member here. */
  members: Item
  problems: string[]
}

export interface Entries {
  entries: Entry[]
  /** Columns that hold something, but match no member of a user. */
  unknown_columns: string[]
  note?: string
}

/** Reads a file of users, and finds every problem that can be found without a stack. */
export async function readEntries(bytes: Buffer, encoding?: string): Promise<Entries> {
  const { text, note } = decode(bytes, encoding)
  const sheet = readSheet(text)
  const columns = columnsOf(sheet.header)
  const entries: Entry[] = []
  for (const row of sheet.rows) entries.push(await readEntry(row, columns))
  for (const key of KEYS) {
    const keyOf = ({ members }: Entry): string | undefined => members[key]?.toString().normalize('NFC').toLowerCase()
    refuseDuplicates(entries, keyOf, `have the same ${key}`)
  }
  return { entries, unknown_columns: unknownColumns(sheet, columns), note }
}

/** Fails all rows that share a value. Nothing says which is right, and a number decides who gets a user's requests. */
export function refuseDuplicates<Some extends Entry>(
  entries: Some[],
  keyOf: (entry: Some) => unknown,
  problem: string,
): void {
  const first = new Map<unknown, Entry>()
  const repeated = new Set<Entry>()
  for (const entry of entries) {
    const key = keyOf(entry)
    const earlier = first.get(key)
    if (key !== undefined && !earlier) first.set(key, entry)
    if (!earlier) continue
    const message = `rows ${earlier.row} and ${entry.row} ${problem}`
    entry.problems.push(message)
    if (!repeated.has(earlier)) earlier.problems.push(message)
    repeated.add(earlier)
  }
}

function columnsOf({ cells }: Row): (Column | undefined)[] {
  const columns = cells.map(columnNamed)
  for (const [index, column] of columns.entries()) {
    const first = columns.indexOf(column)
    if (column && first !== index)
      throw new Failure(`The columns "${cells[first]}" and "${cells[index]}" both mean ${column}. Keep one.`)
  }
  return columns
}

function unknownColumns({ header, rows }: Sheet, columns: (Column | undefined)[]): string[] {
  return header.cells.flatMap((name, index) =>
    !columns[index] && (name || rows.some(({ cells }) => cells[index])) ? [name || `column ${index + 1}`] : [],
  )
}

async function readEntry({ number: row, cells }: Row, columns: (Column | undefined)[]): Promise<Entry> {
  // A separator inside a cell that is not quoted moves every later cell into the wrong column.
  if (cells.slice(columns.length).some(Boolean))
    return { row, members: {}, problems: ['has more cells than the header: quote any cell that holds a separator'] }

  const entry: Entry = { row, members: {}, problems: [] }
  const { members, problems } = entry
  for (const [index, column] of columns.entries()) {
    const cell = cells[index]
    if (!column || !cell) continue
    try {
      const value = await readValue(column, cell)
      const [, part] = column.split('.')
      if (part) members.address = { ...(members.address as Item), [part]: value }
      else members[column] = value
    } catch (error) {
      problems.push((error as Error).message)
    }
  }
  if (problems.length === 0 && !KEYS.some((key) => key in members)) problems.push('has no phone_number, email or sub')
  try {
    const { sub: _sub, ...claims } = members
    validate(userSchema, claims)
  } catch (error) {
    problems.push((error as Error).message)
  }
  return entry
}

import { writeFile } from 'node:fs/promises'
import type { Item } from '../admin/requests.ts'
import { type Command, EXIT, Failure } from './command.ts'
import { writeCell } from './csv/cells.ts'
import { COLUMNS, type Column, KEYS } from './csv/columns.ts'
import { adminApi } from './target.ts'

/** Without it, Excel reads UTF-8 as the system's code page. */
const BYTE_ORDER_MARK = '\uFEFF'
const ALWAYS: Column[] = [...KEYS, 'name', 'disabled']

function valueIn(user: Item, column: Column): unknown {
  const [member = '', part] = column.split('.')
  return part ? (user[member] as Item | undefined)?.[part] : user[member]
}

function toCsv(users: Item[]): string {
  const columns = COLUMNS.filter(
    (column) => ALWAYS.includes(column) || users.some((user) => valueIn(user, column) !== undefined),
  )
  const rows = users.map((user) => columns.map((column) => writeCell(valueIn(user, column))))
  return BYTE_ORDER_MARK + [columns, ...rows].map((cells) => cells.join(',')).join('\n')
}

export const EXPORT: Command = {
  summary: 'Writes the users as CSV that is safe to open in a spreadsheet',
  operands: ['[FILE]'],
  run: async ({ operands: [file], target }) => {
    const users = await (await adminApi(target)).list('users')
    if (file === undefined) return { data: users, text: toCsv(users) }
    await writeFile(file, `${toCsv(users)}\n`, { mode: 0o600 }).catch((error: NodeJS.ErrnoException) => {
      throw new Failure(`${file} cannot be written (${error.code}).`, EXIT.usage)
    })
    return { data: { file, exported: users.length }, text: `Users written to ${file}: ${users.length}.` }
  },
}

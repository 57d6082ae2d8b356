import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { plain, readCell, writeCell } from '../../infra/cli/csv/cells.ts'
import { readEntries } from '../../infra/cli/csv/entries.ts'

const read = (content, encoding) => readEntries(Buffer.from(content), encoding)
const entriesOf = async (content) => (await read(content)).entries
const utf16 = (text) => Buffer.from(text, 'utf16le')
const bytes = (text) => Buffer.from(text, 'latin1')

const ZOE = { phone_number: '+33639980001', name: 'Zoé d’Œuf' }
const ROW = '+33639980001,Zoé d’Œuf'
const FILE = `phone_number,name\n${ROW}\n`

describe('a file as a spreadsheet saves it', () => {
  test.each([
    ['a UTF-8 mark', `\uFEFF${FILE}`, 2],
    ['UTF-16 with a mark', utf16(`\uFEFF${FILE}`), 2],
    ['UTF-16 without one', utf16(FILE), 2],
    ['big-endian UTF-16 with a mark', utf16(`\uFEFF${FILE}`).swap16(), 2],
    ['big-endian UTF-16 without one', utf16(FILE).swap16(), 2],
    ['Windows-1252', bytes('phone_number,name\n+33639980001,Zo\xe9 d\x92\x8cuf'), 2],
    ['semicolons', FILE.replaceAll(',', ';'), 2],
    ['tabs and empty columns', '\tphone\t\tname\t\n\t+33639980001\t\tZoé d’Œuf\t', 2],
    ['a sep= line, which is not a row', `sep=^\r\n${FILE.replaceAll(',', '^')}`, 2],
    ['a title above the header', `Staff, by "team"\nEmail\n\n${FILE.replaceAll(',', ';')}`, 5],
    ['empty rows', `phone,name\n\n,\n  \n${ROW}\n,\n\n`, 5],
    ['carriage returns alone', FILE.replaceAll('\n', '\r'), 2],
    ['mixed line endings', `phone,name\r\n\n${ROW}\r`, 3],
    ['a final Ctrl-Z', `${FILE}\x1a`, 2],
    ['synonyms in any case', ` MOBILE No. ,Full  name\n${ROW}`, 2],
    ['spaces around quoted cells', 'phone, name\n"+33639980001" , "Zoé d’Œuf"', 2],
    ['spaces in a number', 'phone,name\n+33 6\u00A039\u202F98 00 01,Zoé d’Œuf', 2],
    ['a number kept as text by a formula', 'phone,name\n="+33639980001",Zoé d’Œuf', 2],
    ['the same formula in quotation marks', 'phone,name\n"=""+33639980001""",Zoé d’Œuf', 2],
    ['a number kept as text by an apostrophe', `phone,name\n'${ROW}`, 2],
  ])('is read with %s', async (_form, content, row) => {
    expect(await read(content)).toMatchObject({ entries: [{ row, members: ZOE, problems: [] }], unknown_columns: [] })
  })

  test('has one row for a cell with line breaks', async () => {
    expect(await entriesOf('E-mail,Address\r\na@example.com,"1 Rue A\r\nParis"\r\nb@example.com')).toMatchObject([
      { row: 2, members: { address: { formatted: '1 Rue A\nParis' } } },
      { row: 3, members: { email: 'b@example.com' } },
    ])
  })

  test('is said to have been read as Windows-1252, with a sample', async () => {
    expect((await read(bytes('email,name\na@example.com,Zo\xe9'))).note).toMatch(/Windows-1252 \(Zoé\)/)
  })

  test('is read in another code page only when that is named', async () => {
    const cyrillic = bytes('email,name\na@example.com,\xc8\xe2\xe0\xed')

    await expect(read(cyrillic)).rejects.toThrow(/line 2 .*--encoding/)
    expect((await read(cyrillic, 'windows-1251')).entries[0].members.name).toBe('Иван')
  })

  test('has its unknown and unnamed columns reported', async () => {
    expect((await read('email,Team,,\na@example.com,Sales,x,')).unknown_columns).toEqual(['Team', 'column 3'])
  })

  test('keeps a number without a country code for the stack to read', async () => {
    expect((await entriesOf('phone\n06 39 98 00 01'))[0].members).toEqual({ phone_number: '0639980001' })
  })

  test('may write a date with slashes if the year is first', async () => {
    expect((await entriesOf('email,dob\na@example.com,1990/1/2'))[0].members.birthdate).toBe('1990-01-02')
  })
})

describe('a whole file is refused', () => {
  test.each([
    ['an .xlsx workbook', 'PK\x03\x04\x14\0', /\.xlsx.*CSV UTF-8/],
    ['an .xls workbook', bytes('\xd0\xcf\x11\xe0\xa1\xb1'), /\.xls\)/],
    ['binary', bytes('\x89PNG\r\n\x1a\n\0\0\0\rIHDR'), /binary/],
    ['empty', '\uFEFF\r\n', /empty/],
    ['without a header', ROW, /no header/],
    ['half a character short', utf16(`\uFEFF${FILE}`).subarray(0, -1), /not valid utf-16le/],
    ['in two encodings', Buffer.concat([Buffer.from(FILE), bytes('+33639980002,L\xe9a')]), /line 3 is not/],
    ['in Mac Roman', bytes('email,name\na@example.com,Zo\x8e'), /--encoding/],
    ['ambiguous about a column', 'Phone,Mobile\n1,2', /"Phone" and "Mobile" both mean phone_number/],
    ['left with a quotation open', `${FILE}+33639980002,"Ann\n+33639980003,Bo`, /Row 3 has a quotation mark/],
    ['over the limit of rows', `sub\n${'x\n'.repeat(100_001)}`, /more than 100000 rows/],
  ])('when it is %s', async (_kind, content, message) => {
    await expect(read(content)).rejects.toThrow(message)
  })
})

describe('a row is refused', () => {
  test.each(['3.36E+10', '3,36E+10', '3.36e10', '33639980001.0', '-899', '########'])(
    'for the damaged number %s, by name',
    async (number) => {
      expect((await entriesOf(`phone\n${number}`))[0].problems).toEqual([
        expect.stringContaining(`"${number}" has been damaged by a spreadsheet`),
      ])
    },
  )

  test.each([
    ['a short number', '+33 6 39,,,,', /complete number/],
    ['a bad address', ',nobody,,,', /email "nobody"/],
    ['no number or address', ',,Ann,,', /no phone_number, email or sub/],
    ['a control character', ',a@example.com,A\x1b[31m,,', /name: contains a control/],
    ['a date that can be read two ways', ',a@example.com,,01/02/1990,', /"01\/02\/1990".*YYYY-MM-DD/],
    ['a date that does not exist', ',a@example.com,,1990-02-30,', /birthdate/],
    ['a word that is neither true nor false', ',a@example.com,,,maybe', /true or false/],
    ['more cells than the header', ',a@example.com,Lee, Ann,1990,no', /more cells/],
  ])('for %s', async (_fault, row, message) => {
    const [{ problems }] = await entriesOf(`phone,email,name,birthdate,disabled\n${row}`)

    expect(problems).toEqual([expect.stringMatching(message)])
  })

  test('with its duplicate, however each is written', async () => {
    const entries = await entriesOf('phone,email\n+33639980001,\n,a@example.com\n+33 (0)6 39 98 00 01,\n,A@Example.com')
    const [numbers, addresses] = ['rows 2 and 4 have the same phone_number', 'rows 3 and 5 have the same email']

    expect(entries.map(({ problems }) => problems)).toEqual([[numbers], [addresses], [numbers], [addresses]])
  })
})

describe('an exported cell', () => {
  const awkward = fc.string({ unit: fc.constantFrom(...`'"=+-@;,\n 01ea`), maxLength: 8 })

  test('never starts a formula, even where a spreadsheet splits at semicolons', () => {
    fc.assert(fc.property(awkward, (text) => void expect(writeCell(text)).not.toMatch(/(^|[;\n])["\s]*[=+\-@]/)))
  })

  test('reads back as it was', () => {
    const unquoted = (cell) => (cell.startsWith('"') ? cell.slice(1, -1).replaceAll('""', '"') : cell)
    const readsBack = (text) => void expect(readCell(unquoted(writeCell(text)))).toBe(plain(text))
    fc.assert(fc.property(awkward, readsBack), { numRuns: 2000 })
  })

  test('keeps a leading zero and a date as text, and leaves a name alone', () => {
    expect(['01234', '1990-01-02', "'t Hooft"].map(writeCell)).toEqual(["'01234", "'1990-01-02", "'t Hooft"])
  })
})

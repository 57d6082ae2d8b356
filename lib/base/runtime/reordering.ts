import { baseDirection, type Direction, directionOf, visualOrder } from './bidi.ts'

/** Characters that leave no trace on the screen, or next to none: the last ranges are Arabic signs without a letter. */
const INVISIBLE = /[\p{Default_Ignorable_Code_Point}\p{Cf}\u2800\uFC5E-\uFC63\uFE70-\uFE7F]/u

const DIGIT = '[0-9\u0660-\u0669]'
const DAY = '(?:[0-2\u0660-\u0662]?[0-9\u0660-\u0669]|3[01]|\u0663[\u0660\u0661])'
const MONTH = '(?:[0\u0660]?[1-9\u0661-\u0669]|1[0-2]|\u0661[\u0660-\u0662])'
/** Arabic dates are meant to read from right to left, so `Intl.DateTimeFormat` puts a mark before each slash. */
const ARABIC_DATE = new RegExp(
  `(?<!\\p{N}\\S?)(?:${DAY}\u200F/${MONTH}(?:\u200F/(?:${DIGIT}{2}){1,2})?|${MONTH}\u200F/${DIGIT}{4})(?!\\S?\\p{N})`,
  'gu',
)

/** Each visible character is reduced to the first of these kinds that it matches, or else to `*`. */
const KINDS: [string, RegExp][] = [
  ['9', /[\u0660-\u0669]/],
  ['0', /\p{N}/u],
  ['a', /\p{L}/u],
  ['.', /[.,\u066B]/],
  ['-', /[-+−]/],
  ['/', /[/:'’\u00A0\u202F\u060C\u066C]/],
  ['(', /[()[\]]/],
  [' ', /\s/],
]
/** A number such as 1.009,00. In left-to-right text, a sign or a decimal point in front of it belongs to it too. */
const NUMBER = /[09]+(?:[-./][09]+)*/g
const SIGNED_NUMBER = /(?:-(?=\.?0))?\.?[09]+(?:[-./][09]+)*/g
const FRACTION = /\.[09]+/g
/** Numbers that could be read as one, such as "90 01" or "90 € 01". */
const AMOUNT = /[09]+(?:(?: *[^09ab( ] *| +)[09]+)*/g
const BETWEEN_LETTERS = /[^ab]+/g
const WORD = /a+|b+/g

interface Glyph {
  /** One character that identifies the glyph's place in the line, so that a sequence of glyphs is a string. */
  id: string
  /** One of `KINDS`, or `b` for a right-to-left letter. */
  kind: string
}

/** A line's visible characters in three orders. */
interface Orders {
  written: Glyph[]
  /** As they would be displayed without the invisible characters. */
  expected: Glyph[]
  displayed: Glyph[]
}

/**
 * Returns true if invisible characters change how a number or a word reads. For example, "9001" with U+200F before
 * each digit is displayed as "1009". The marks that right-to-left text needs around an amount have no such effect.
 */
export function hidesReordering(text: string): boolean {
  const characters = [...text]
  if (!characters.some((one) => INVISIBLE.test(one) || directionOf(one) === 'R')) return false
  const isRightToLeft = characters.some(isRightToLeftLetter)
  if (isRightToLeft && text.split('\n').some(reversesAmount)) return true
  // Right-to-left punctuation in other text can pass for an apostrophe or a dot, and an unassigned character be blank.
  const isHidden = (one: string): boolean =>
    INVISIBLE.test(one) || (directionOf(one) === 'R' && (!isRightToLeft || /\p{Cn}/u.test(one)))
  if (!characters.some(isHidden)) return false

  const visibleBase = baseDirection(characters.filter((one) => !isHidden(one)))
  const lines = text.split(/\r?\n/).map((line) => {
    const all = [...line]
    const dateMarks = dateMarksIn(line, line === text, visibleBase)
    // U+200B is skipped by the layout, so replacing a character with it keeps the other indexes.
    return { all, plain: all.map((one, index) => (isHidden(one) && !dateMarks.includes(index) ? '\u200B' : one)) }
  })
  const whole = { all: lines.flatMap(({ all }) => all), plain: lines.flatMap(({ plain }) => plain) }
  const wholeBase = { all: baseDirection(whole.all), plain: baseDirection(whole.plain) }

  return lines.some(({ all, plain }) => {
    const glyphs = all.map((one, index) =>
      isHidden(one) || /\p{M}/u.test(one) ? [] : [{ id: String.fromCharCode(index), kind: kindOf(one) }],
    )
    const layOut = (line: string[], base: Direction): Glyph[] =>
      visualOrder(line, base).flatMap((index) => glyphs[index] ?? [])
    // A web page gives all lines the direction of the first, and a text message gives each line its own.
    return [wholeBase, { all: baseDirection(all), plain: baseDirection(plain) }].some((base) => {
      const orders = { written: glyphs.flat(), expected: layOut(plain, base.plain), displayed: layOut(all, base.all) }
      return !(isRightToLeft ? keepsAmounts(orders) : keepsOrder(orders))
    })
  })
}

/**
 * A line that starts in a left-to-right script is read that way. A small right-to-left letter can pass for an apostrophe
 * there, so visible letters may not reverse the parts of an amount either.
 */
function reversesAmount(line: string): boolean {
  const characters = [...line.replace(ARABIC_DATE, 'a')]
  const firstLetter = characters.find((one) => /\p{L}/u.test(one) && !INVISIBLE.test(one))
  if (!firstLetter || isRightToLeftLetter(firstLetter)) return false
  const kinds = characters
    .map((one) => (INVISIBLE.test(one) || /\p{M}/u.test(one) ? '_' : kindOf(one)))
    .join('')
    .replace(/(?<=[09][ _]*)(?:b_*){1,2}(?=[09])/g, (letters) => letters.replaceAll('b', '*'))
  const glyphAt = (index: number): Glyph[] =>
    kinds[index] === '_' ? [] : [{ id: String.fromCharCode(index), kind: kinds[index] ?? '' }]
  const displayed = visualOrder(characters, baseDirection(characters)).flatMap(glyphAt)
  const digits = idsOf(displayed, '09')
  return find(
    characters.flatMap((_, index) => glyphAt(index)),
    AMOUNT,
    '09',
  ).some((amount) => !digits.includes(amount))
}

/** Left-to-right text must keep all of its digits in order, and all of its letters. */
function keepsOrder(orders: Orders): boolean {
  const { written, expected, displayed } = orders
  const keeps = (kinds: string): boolean =>
    [written, expected].some((other) => idsOf(other, kinds) === idsOf(displayed, kinds))
  return keeps('09') && keeps('a') && keepsNumbers(orders, SIGNED_NUMBER)
}

/** In right-to-left text, marks rightly move whole numbers and words. They must not join, split or reorder them. */
function keepsAmounts(orders: Orders): boolean {
  const { written, expected, displayed } = orders
  const amountsIn = (glyphs: Glyph[]): string[] => find(glyphs, AMOUNT, '09')
  const holds = (glyphs: Glyph[]): ((amount: string) => boolean) => {
    const stretches = find(glyphs, BETWEEN_LETTERS, '09')
    return (amount) => stretches.some((stretch) => stretch.includes(amount))
  }
  const [isWritten, isExpected] = [holds(written), holds(expected)]
  const letters = idsOf(displayed, 'ab')
  const isIn = (glyphs: Glyph[]): ((part: string) => boolean) => {
    const ids = idsOf(glyphs)
    return (part) => ids.includes(part)
  }
  return (
    keepsNumbers(orders, NUMBER) &&
    find(written, FRACTION).filter(isIn(expected)).every(isIn(displayed)) &&
    amountsIn(displayed).every((amount) => isWritten(amount) || isExpected(amount)) &&
    amountsIn(written).filter(isExpected).every(holds(displayed)) &&
    find(expected, WORD).every((word) => letters.includes(word))
  )
}

function keepsNumbers({ written, expected, displayed }: Orders, pattern: RegExp): boolean {
  const known = new Set([...find(written, pattern), ...find(expected, pattern)])
  return find(displayed, pattern).every((number) => known.has(number))
}

/** Returns the ids of each sequence of glyphs whose kinds match the pattern. */
function find(glyphs: Glyph[], pattern: RegExp, kinds?: string): string[] {
  const matches = glyphs
    .map(({ kind }) => kind)
    .join('')
    .matchAll(pattern)
  return [...matches].map(({ 0: match, index }) => idsOf(glyphs.slice(index, index + match.length), kinds))
}

function idsOf(glyphs: Glyph[], kinds?: string): string {
  return glyphs.map(({ id, kind }) => ((kinds?.includes(kind) ?? true) ? id : '')).join('')
}

function kindOf(character: string): string {
  if (isRightToLeftLetter(character)) return 'b'
  return KINDS.find(([, pattern]) => pattern.test(character))?.[0] ?? '*'
}

function isRightToLeftLetter(character: string): boolean {
  return /[\p{Lo}\p{Lu}\p{Ll}]/u.test(character) && !INVISIBLE.test(character) && directionOf(character) === 'R'
}

/**
 * Returns the indexes of the marks in Arabic dates. A date counts only where its marks cannot affect other numbers:
 * within right-to-left text, or as the last number of the text.
 */
function dateMarksIn(line: string, isOnlyLine: boolean, base: Direction): number[] {
  return [...line.matchAll(ARABIC_DATE)].flatMap(({ 0: date, index }) => {
    const before = [...line.slice(0, index)]
    const letter = before.findLast((one) => /\p{L}/u.test(one) && !INVISIBLE.test(one) && directionOf(one))
    const afterTime = line.slice(index + date.length).replace(/^[\u060C,]? \p{Nd}{1,2}(:\p{Nd}{2}){1,2}/u, '')
    // After a Latin letter, European digits would be torn from the rest of the date.
    const standsApart = letter ? !/[0-9]/.test(date) : isOnlyLine && !/\p{N}/u.test(before.join(''))
    const counts = (letter ? directionOf(letter) : base) === 'R' || (standsApart && !/\p{N}/u.test(afterTime))
    return counts ? [...date.matchAll(/\u200F/g)].map((mark) => before.length + mark.index) : []
  })
}

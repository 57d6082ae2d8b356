import bidiFactory from 'bidi-js'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { baseDirection, visualOrder } from '../../lib/base/runtime/bidi.ts'
import { displayProblem } from '../../lib/base/runtime/text.ts'

const bidi = bidiFactory()
const [LRM, RLM, ALM] = ['\u200E', '\u200F', '\u061C']
const HIDDEN = [LRM, RLM, ALM, '\u200B', '\u200D', '\u00AD', '\uFE0F', '\u034F', '\u3164', '\u2800', '\u070F', '\uFE73']
const SEPARATORS = [' ', ' ', '.', ',', '-', '/', ':', '\u00A0', '\u202F', '٫', '٬', '€', '%', '(', ')']
const RUNS = { seed: 20_120_813, numRuns: 3000 }

const problemOf = (text) => displayProblem(text, { maxLength: 500, lineBreaks: true })
const escaped = (text) => text.replace(/[^ -~]/gu, (one) => `\\u{${one.codePointAt(0).toString(16)}}`)
const textsOf = (...groups) =>
  fc
    .array(fc.oneof(...groups.map((group) => fc.constantFrom(...group))), { minLength: 2, maxLength: 10 })
    .map((parts) => parts.join(''))

/** The indexes of the characters from left to right, according to bidi-js. */
const orderOf = (text) => bidi.getReorderedIndices(text, bidi.getEmbeddingLevels(text))
const plain = (text) => [...text].filter((one) => !HIDDEN.includes(one)).join('')
const shown = (text) =>
  plain(
    orderOf(text)
      .map((index) => text[index])
      .join(''),
  )

describe('compared with an independent implementation of the bidirectional algorithm', () => {
  const NUMBERS = ['1', '23', '456', '٧', '٨٩', '۰']
  const digitsIn = (text) => text.replace(/\P{N}/gu, '')
  const numbersIn = (text) => text.match(/\p{N}+([-.,/:\u00A0\u202F٫٬]\p{N}+)*/gu) ?? []
  /** Checks `holds` for each accepted text, and that the texts exercised both outcomes. */
  function forAccepted(texts, holds) {
    const samples = fc.sample(texts, RUNS).filter((text) => !/\p{N}\u200F\/\p{N}/u.test(text))
    const accepted = samples.filter((text) => !problemOf(text))
    expect(accepted.filter((text) => !holds(text)).map(escaped)).toEqual([])
    expect(accepted.filter((text) => shown(text) !== shown(plain(text))).length).toBeGreaterThan(50)
    expect(samples.filter((text) => !holds(text)).length).toBeGreaterThan(50)
  }

  test('a line is laid out in the same order', () => {
    const lines = textsOf(['a', 'ש', 'ع'], NUMBERS, SEPARATORS, HIDDEN).map((text) => `${text}!`)
    const differing = fc.sample(lines, RUNS).filter((text) => {
      const visible = (order) => order.filter((index) => !HIDDEN.includes(text[index])).join()
      return visible(visualOrder([...text], baseDirection([...text]))) !== visible(orderOf(text))
    })
    expect(differing.map(escaped)).toEqual([])
  })

  test('accepted Latin text shows its digits as written, or as it would without its invisible characters', () => {
    forAccepted(textsOf(['Pay ', 'EUR', ' '], NUMBERS, NUMBERS, SEPARATORS, HIDDEN, [RLM, ALM]), (text) =>
      [plain(text), shown(plain(text))].map(digitsIn).includes(digitsIn(shown(text))),
    )
  })

  test('accepted text in any script shows no number that its invisible characters made', () => {
    forAccepted(textsOf(['Pay ', 'שלם ', 'ادفع '], NUMBERS, NUMBERS, SEPARATORS, HIDDEN, [LRM, RLM]), (text) => {
      const honest = [plain(text), shown(plain(text))].flatMap(numbersIn)
      return numbersIn(shown(text)).every((number) => honest.includes(number))
    })
  })

  test('text that its invisible characters leave as it is displayed is accepted', () => {
    const texts = fc.sample(textsOf(['Pay ', 'שלם ', 'ادفع '], NUMBERS, SEPARATORS, HIDDEN), RUNS)
    const visibleOrder = (text) => orderOf(text).filter((index) => !HIDDEN.includes(text[index]))
    const blanked = (text) => [...text].map((one) => (HIDDEN.includes(one) ? '\u200B' : one)).join('')
    const harmless = texts.filter(
      // Text that starts in Latin has a rule of its own for visible right-to-left letters.
      (text) =>
        !/^\P{L}*Pay.*[שا]/u.test(plain(text)) &&
        /\S$/.test(plain(text)) &&
        String(visibleOrder(text)) === String(visibleOrder(blanked(text))),
    )
    expect(harmless.length).toBeGreaterThan(500)
    expect(harmless.filter((text) => !/\p{N}\u200F\/\p{N}/u.test(text) && problemOf(text)).map(escaped)).toEqual([])
  })
})

test.each([
  ['a mark before each digit', `Pay EUR ${RLM}9${RLM}0${RLM}0${RLM}1`],
  ['the Arabic letter mark', `Pay EUR ${ALM}90${ALM}01`],
  ['marks set apart by other invisible characters', `Pay EUR ${RLM}\u200B9\u200D${RLM}\u2060001`],
  ['Arabic-Indic digits', `Pay EUR ٩${RLM}٠٠١`],
  ['mathematical digits', `Pay EUR ${RLM}𝟗${RLM}𝟏`],
  ['one mark before a number with a space', `Pay EUR ${RLM}90 01`],
  ['a mark beside a separator', `Pay EUR ${RLM}1.009${RLM},00`],
  ['a mark that moves only the separator', `Pay EUR 1${RLM}.50`],
  ['a mark that moves a leading decimal point', `Pay EUR ${RLM}.50`],
  ['the same beside a Hebrew word', `Pay EUR ${RLM}.50 תודה`],
  ['a mark that moves a sign', `Balance ${RLM}-50`],
  ['a currency sign between the parts', `Pay ${RLM}90 € 01`],
  ['a mark that only flips the paragraph', `${RLM}00 Pay EUR 1`],
  ['a flip that reaches a later line', `${RLM}Pay this:\n90 01`],
  ['a flip of a later line alone', `Pay this:\n${RLM}00 EUR 1`],
  ['a flip of Hebrew text', `${LRM}1 שקלים 00`],
  ['reversed letters', `${RLM}R${RLM}U${RLM}E`],
  ['reversed letters in Hebrew text', `שלם R${RLM}U${RLM}E`],
  ['a mark inside a number in Hebrew text', `שלם 90${RLM}01`],
  ['a part torn from a number in Hebrew text', `שלם EUR 1 ${RLM}000`],
  ['a left-to-right mark that reorders part of a number', `שלם 1 ${LRM}200 300`],
  ['a variation selector after a separator', 'שלם 1.\uFE0F009'],
  ['a blank left-to-right letter', 'שלם 1 \u3164200 300'],
  ['an invisible Syriac sign', 'Pay EUR \u070F90 01'],
  ['a nearly blank Arabic letter', 'Pay EUR \uFE7390 01'],
  ['an unassigned right-to-left character', 'Pay EUR \u05FF90 01'],
  ['Hebrew punctuation that looks like an apostrophe', 'Pay EUR \u05F3900\u05F3001'],
  ['the same beside a Hebrew letter', 'Pay EUR \u05F39\u05F30\u05F30\u05F31 \u05D9'],
  ['a Hebrew letter that looks like an apostrophe', 'Pay EUR \u05D9900 001'],
  ['such letters between the digits', 'Pay EUR \u05D99\u05D90\u05D9\u05D90\u05D91'],
  ['a fraction dressed as a date', `Sell 1${RLM}/2 of it`],
  ['an impossible date', `ادفع 90${RLM}/01`],
  ['a date whose marks reach an amount', `Due ١${RLM}/٢ 90 01`],
])('%s is refused', (_name, text) => {
  expect(problemOf(text)).toMatch(/reorders digits/)
})

describe.each([
  ['he', 'לאשר תשלום', 'לחנות'],
  ...['ar', 'ar-EG', 'ar-SA', 'ar-MA'].map((locale) => [locale, 'هل توافق على دفع', 'إلى المتجر']),
  ['fa', 'آیا می\u200Cخواهید', 'به فروشگاه'],
])('what Intl writes for %s', (locale, before, after) => {
  const currencies = ['ILS', 'EUR', 'USD', 'EGP', 'IRR'].flatMap((currency) =>
    [{}, { currencyDisplay: 'code' }, { currencyDisplay: 'name' }, { currencySign: 'accounting' }].map((more) => ({
      style: 'currency',
      currency,
      ...more,
    })),
  )
  const amounts = [{}, { style: 'percent' }, { notation: 'compact' }, ...currencies].flatMap((options) =>
    [1_234_009.5, -1009.5].map((amount) => new Intl.NumberFormat(locale, options).format(amount)),
  )
  const dates = [
    {},
    { month: 'numeric', day: 'numeric' },
    { year: 'numeric', month: 'numeric' },
    { dateStyle: 'short', timeStyle: 'short' },
    { dateStyle: 'medium', timeStyle: 'medium' },
    { dateStyle: 'full', timeStyle: 'long' },
  ].map((options) => new Intl.DateTimeFormat(locale, { timeZone: 'Asia/Tehran', ...options }).format(1.7e12))

  test('is accepted alone and in a sentence', () => {
    const texts = [
      ...[...amounts, ...dates].flatMap((value) => [
        value,
        `${before} ${value}.`,
        `${value} ${after}`,
        `${before} ${value} ${after} 42?`,
        `${before}:\n${value}`,
      ]),
      ...amounts.flatMap((amount) => [
        `Pay ${amount} to the shop`,
        `${RLM}Example ${before} ${amount}.`,
        `${after} 42: ${amount}`,
        `${before} Example ${amount}`,
        `${before} ${amount} ${after} ${dates[3]}`,
        `${before} (${dates[0]}) ${amount}`,
      ]),
    ]
    expect(texts.filter(problemOf).map(escaped)).toEqual([])
  })
})

test.each([
  ['a phone number kept left to right', `התקשרו אל ${LRM}+1 202 555 0143`],
  ['Hebrew after a Latin brand', 'Example Bank: שלם 50 עבור הזמנה 42'],
  ['keycap emoji', 'Press 1\uFE0F\u20E3 2\uFE0F\u20E3'],
  ['a Hebrew range', 'עמודים 10\u05BE20'],
  ['a number pasted with marks around it', `Call ${LRM}+1 202 555 0143${LRM}`],
])('%s is accepted', (_name, text) => {
  expect(problemOf(text)).toBeUndefined()
})

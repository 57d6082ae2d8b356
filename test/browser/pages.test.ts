import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { serve } from '../../infra/local/servers.ts'
import { defaultLogo, inkOn } from '../../lib/pages/brand.ts'
import { expectToFit, findingsOfAxe, saveScreenshot, useBrowser } from '../support/browser.ts'
import { chromium } from '../support/programs.ts'
import { gallery, LONG_MESSAGE } from './gallery.ts'

vi.stubEnv('SETTINGS', JSON.stringify({ branding: { name: 'Example Bank' } }))
const NAMES = Object.keys(gallery({ headers: {} }))

describe.skipIf(!chromium)('the pages', () => {
  const browser = useBrowser()
  let server

  beforeAll(async () => {
    const galleries = new Map()
    server = await serve(async ({ url, headers }) => {
      const language = headers['accept-language']
      if (!galleries.has(language)) galleries.set(language, gallery({ headers }))
      const logo = defaultLogo({ color: url.startsWith('/logos/') ? '#0b6b4b' : undefined })
      const image = { status: 200, headers: { 'content-type': 'image/svg+xml' }, body: logo }
      return galleries.get(language)[url.slice(1)] ?? image
    })
  })
  afterAll(() => server.stop())

  /** Shows each page in turn in one tab. */
  async function visitAll(options, look) {
    const page = await browser.open(`${server.url}/request`, { javaScriptEnabled: true, ...options })
    // The page for form_post would leave at once.
    await page.addInitScript('HTMLFormElement.prototype.submit = () => {}')
    for (const name of NAMES) {
      await page.goto(`${server.url}/${name}`)
      await look(page, name)
    }
  }

  test('all fit a phone, and have no finding of axe in either theme', async () => {
    const page = await browser.open(`${server.url}/request`, { javaScriptEnabled: true })
    for (const [name, { body }] of Object.entries(gallery({ headers: {} }))) {
      // In place, so that axe is loaded once. What a script could reveal is revealed.
      await page.evaluate((markup) => {
        const next = new DOMParser().parseFromString(markup, 'text/html')
        for (const part of next.querySelectorAll('noscript, script')) part.remove()
        for (const part of next.querySelectorAll('form, p')) part.hidden = false
        document.title = next.title
        document.body.replaceWith(next.body)
      }, body)

      expect(await findingsOfAxe(page), name).toEqual([])
      await expectToFit(page)
    }
  })

  test('all keep to their policy, and fit a phone in German, whose words are longest', () =>
    visitAll({ locale: 'de' }, (page) => expectToFit(page)))

  test('the theme follows the device', async () => {
    const page = await browser.open(`${server.url}/request`)
    const backgroundIn = async (colorScheme) => {
      await page.emulateMedia({ colorScheme })
      return page.getByRole('main').evaluate((main) => getComputedStyle(main).backgroundColor)
    }

    expect([await backgroundIn('light'), await backgroundIn('dark')]).toEqual(['rgb(255, 255, 255)', 'rgb(26, 29, 36)'])
  })

  test.each([
    ['English', {}],
    ['German', { javaScriptEnabled: true, locale: 'de' }],
  ])('the longest binding message leaves the buttons in view, in %s', async (_language, options) => {
    const page = await browser.open(`${server.url}/request-long`, options)
    const { y, height } = await page.locator('[value=approve]').boundingBox()

    expect(LONG_MESSAGE).toHaveLength(200)
    expect(y + height).toBeLessThanOrEqual(page.viewportSize().height)
  })

  test('a right-to-left name does not reorder the sentence around it', async () => {
    const page = await browser.open(`${server.url}/request-right-to-left`)
    const name = await page.locator('h1 bdi').evaluate((bdi) => ({
      direction: getComputedStyle(bdi).direction,
      indent: bdi.getBoundingClientRect().left - bdi.parentElement.getBoundingClientRect().left,
    }))

    expect(name).toEqual({ direction: 'rtl', indent: 0 })
  })

  const DESKTOP = { viewport: { width: 1280, height: 800 }, isMobile: false }
  const SIZES = [
    ['360-light', {}],
    ['360-dark', { colorScheme: 'dark' }],
    ['360-german', { locale: 'de' }],
    ['1280-light', DESKTOP],
    ['1280-dark', { ...DESKTOP, colorScheme: 'dark' }],
  ]
  test.each(process.env.SCREENSHOTS ? SIZES : [])(
    'all fit at %s, and are saved for a person to judge',
    (look, options) =>
      visitAll(options, async (page, name) => {
        await saveScreenshot(page, `${look}/${name}`)
        await expectToFit(page)
      }),
  )
})

test('every page allows only its own style, script and images, and no framing', () => {
  for (const [name, { headers }] of Object.entries(gallery({ headers: {} }))) {
    const policy = headers['content-security-policy']
    const sources = policy.split('; ').flatMap((directive) => directive.split(' ').slice(1))

    expect(policy, name).toMatch(/^default-src 'none'; .*frame-ancestors 'none'; base-uri 'none'$/)
    expect(sources.filter((source) => !/^'(none|self|sha256-[\w+/=]+)'$/.test(source))).toEqual([])
    expect(policy, name).not.toMatch(/(script|style)-src[^;]*'self'/)
  }
})

test.each(['fr', 'de', 'es'])('every page is translated into %s', (language) => {
  const headingOf = ({ body }) => /<h1>.*?<\/h1>/s.exec(body)[0]
  const english = gallery({ headers: {} })
  for (const [name, page] of Object.entries(gallery({ headers: { 'accept-language': language } }))) {
    expect(page.body, name).toContain(`<html lang="${language}">`)
    expect(headingOf(page)).not.toBe(headingOf(english[name]))
  }
})

test.each([
  ['#fc0', '#000'],
  ['#00205b', '#fff'],
  ['#777777', '#000'],
])('words on the colour %s are %s', (color, ink) => {
  expect(inkOn(color)).toBe(ink)
})

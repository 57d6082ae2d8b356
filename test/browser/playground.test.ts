import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { startPlayground } from '../../infra/local/playground/server.ts'
import { startLocalStack, withLocalDefaults } from '../../infra/local/stack.ts'
import { synthesize } from '../../infra/local/template.ts'
import { useAssent } from '../support/assent.ts'
import { findingsOfAxe, saveScreenshot, useBrowser } from '../support/browser.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf, send } from '../support/http.ts'
import { chromium } from '../support/programs.ts'
import { useScratch } from '../support/scratch.ts'

const DESKTOP = { viewport: { width: 1360, height: 820 }, isMobile: false, hasTouch: false }

describe.skipIf(!chromium)('the playground', () => {
  const assent = useAssent()
  const browser = useBrowser()
  const scratch = useScratch()
  const file = () => join(assent.data, 'playground.json')
  let playground

  beforeAll(async () => {
    playground = await startPlayground(assent.stack, file())
  })
  afterAll(() => playground.stop())

  async function open(url = playground.url) {
    const page = await browser.open(url, { ...DESKTOP, javaScriptEnabled: true })
    const phone = page.frameLocator('iframe')
    const pressIn = (frame) => (name) => frame.getByRole('button', { name, exact: true }).click()
    return {
      page,
      phone,
      press: pressIn(page),
      pressOnPhone: pressIn(phone),
      expectStatus: (text) => expect.poll(() => page.getByRole('status').innerText()).toMatch(text),
      textedCode: () => eventually(async () => /\b\d{6}\b/.exec(await page.locator('#text').innerText())?.[0]),
      clientLines: () => page.locator('li.client b').allInnerTexts(),
    }
  }

  const listed = async (kind) => bodyOf(await assent.admin('GET', `/admin/${kind}`))[kind]

  test('makes nothing until a button is pressed', async () => {
    await open()

    expect(await listed('users')).toEqual([])
    expect(existsSync(file())).toBe(false)
  })

  const START = ['POST /bc-authorize', '200 OK']
  const TOKEN = ['POST /token', '200 OK']
  const CALLBACK = ['POST /playground/callback', '204 No Content']
  const ASK = [...TOKEN, 'POST /questions', '201 Created']

  test.each([
    ['Poll', 'Approve', 'Approved. The ID token verifies.', [...START, ...TOKEN]],
    ['Ping', 'Approve', 'Approved. The ID token verifies.', [...START, ...CALLBACK, ...TOKEN]],
    ['Push', 'Approve', 'Approved. The ID token verifies.', [...START, ...CALLBACK]],
    ['Pulled', 'Yes', 'The answer is yes.', [...ASK, expect.stringMatching(/^GET \/questions\//), '200 OK']],
    ['Pushed', 'No', 'The answer is no.', [...ASK, ...CALLBACK]],
  ])('%s shows its exchanges and the result of %s', async (flow, answer, result, lines) => {
    const { page, press, pressOnPhone, expectStatus, clientLines } = await open()
    await press(flow)
    await pressOnPhone(answer)

    await expectStatus(result)
    expect(await clientLines()).toEqual(lines)
    expect(await page.locator('#claims').innerText()).toContain(`iss: ${assent.issuer}`)
    await saveScreenshot(page, `playground/${flow}`)
  })

  test('By code takes the texted code, after a wrong one', async () => {
    const { page, press, expectStatus, textedCode } = await open()
    const enter = async (code) => {
      await page.getByLabel('Code from the text').fill(code)
      await press('Send code')
    }
    await press('By code')
    const code = await textedCode()
    await enter(code === '000000' ? '111111' : '000000')
    await expectStatus('That code is wrong')
    await saveScreenshot(page, 'playground/By code')
    await enter(code)

    await expectStatus('The answer is yes.')
  })

  test('Browser sign-in ends with UserInfo, and starts from the beginning the next time', async () => {
    const { page, phone, press, pressOnPhone, expectStatus, textedCode } = await open()
    await press('Browser sign-in')
    await pressOnPhone('Text me a code')
    await phone.getByLabel('Six-digit code').fill(await textedCode())
    await pressOnPhone('Continue')
    await pressOnPhone('Approve')
    await expectStatus('Signed in as Playground User')
    await saveScreenshot(page, 'playground/Browser sign-in')

    await press('Browser sign-in')
    await pressOnPhone('Cancel')
    await expectStatus('access_denied')
  })

  test('neither an abandoned flow nor a blocked client is in the way of the next', async () => {
    const { page, phone, press, pressOnPhone, expectStatus } = await open()
    await press('Poll')
    await phone.getByRole('heading', { level: 1 }).waitFor()
    await saveScreenshot(page, 'playground/waiting')
    await press('Push')
    await expectStatus('Approve or deny')
    await pressOnPhone('I didn’t ask for this')
    await expectStatus('access_denied')

    await press('Push')
    await expectStatus('Approve or deny')
    await pressOnPhone('Approve')
    await expectStatus('Approved')
  })

  test('markup in a message stays text, and axe finds nothing in either theme', async () => {
    const markup = '<img src=x><b id=made>Pay</b>'
    const { page, press, expectStatus, textedCode } = await open()
    await page.getByLabel('Message for the phone').fill(markup)
    await press('By code')
    await textedCode()
    await expectStatus('Type the code')

    expect(await page.locator('#text').innerText()).toContain(markup)
    expect(await page.locator('#messages').innerText()).toContain(markup)
    expect(await page.locator('img, #made').count()).toBe(0)
    expect(await findingsOfAxe(page)).toEqual([])
  })

  test('a request that Assent refuses is shown with its reason', async () => {
    const { page, press, expectStatus } = await open()
    await page.getByLabel('Message for the phone').fill('x'.repeat(201))
    await press('Poll')

    await expectStatus('invalid_binding_message')
  })

  test('on another port it calls back through the same clients, and leaves one user', async () => {
    const approvePush = async (url) => {
      const { press, pressOnPhone, expectStatus } = await open(url)
      await press('Push')
      await pressOnPhone('Approve')
      await expectStatus('Approved')
      return (await listed('clients')).map(({ client_id }) => client_id)
    }
    const before = await approvePush(playground.url)
    const restarted = await startPlayground(assent.stack, file())
    onTestFinished(restarted.stop)
    // A real restart would end the notifier too, and with it its cache of clients.
    await assent.stack.functions.find(({ name }) => name === 'notifier').kill()

    expect(await approvePush(restarted.url)).toEqual(before)
    expect(await listed('users')).toHaveLength(1)
  })

  test('under --https and a public --issuer runs without the tunnel, and says which flows need a callback', async () => {
    const options = { port: 0, data: scratch.folder(), https: true, issuer: 'https://assent.example', onLog: () => {} }
    const stack = await startLocalStack(await synthesize(withLocalDefaults({})), options)
    onTestFinished(stack.stop)
    const tunnelled = await startPlayground(stack, join(options.data, 'playground.json'))
    onTestFinished(tunnelled.stop)
    const { page, phone, press, pressOnPhone, expectStatus, textedCode } = await open(tunnelled.url)

    await press('Browser sign-in')
    await pressOnPhone('Text me a code')
    await phone.getByLabel('Six-digit code').fill(await textedCode())
    await pressOnPhone('Continue')
    await pressOnPhone('Approve')
    await expectStatus('Signed in as Playground User')
    expect(await page.locator('#claims').innerText()).toContain('iss: https://assent.example')

    await press('Pulled')
    await pressOnPhone('Yes')
    await expectStatus('The answer is yes.')

    await press('Ping')
    await expectStatus('needs a callback to this machine')
  })

  test.each([
    ['another Host', { host: 'shop.example' }],
    ['another Origin', { origin: 'https://shop.example' }],
    ['a hidden Origin on another site', { origin: 'null', 'sec-fetch-site': 'cross-site' }],
    ['no Origin, from another site', { 'sec-fetch-site': 'cross-site' }],
  ])('refuses a request with %s', async (_what, headers) => {
    const [response] = await once(get(`${playground.url}/sign-in`, { headers }), 'response')

    expect(response.resume().statusCode).toBe(403)
  })

  test('passes on only the pages, which no other origin may frame', async () => {
    const { headers } = await send(`${playground.url}/sign-in`)

    expect(headers.get('content-security-policy')).toMatch(/^default-src 'none'; .*frame-ancestors 'self'/)
    expect((await send(`${playground.url}/admin/users`, { bearer: assent.adminToken })).status).toBe(404)
  })
})

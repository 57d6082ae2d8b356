import { decodeJwt } from 'jose'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { serve } from '../../infra/local/servers.ts'
import { useAssent } from '../support/assent.ts'
import { expectToFit, saveScreenshot, tap, useBrowser } from '../support/browser.ts'
import { eventually } from '../support/eventually.ts'
import { bodyOf } from '../support/http.ts'
import { chromium } from '../support/programs.ts'
import { subscribe } from '../support/push-service.ts'
import { newRegistrar } from '../support/registrar.ts'
import { newVisitor } from '../support/web-app.ts'

// The operator's webhook refuses everything, so that each prompt falls through to a text.
const hooked = []
const webhook = await serve(async (_request, body) => {
  hooked.push(decodeJwt(String(body)))
  return { status: 404 }
})
afterAll(webhook.stop)
const assent = useAssent({ webhookUrl: webhook.url })

const NAME = 'Card blocked, call 020 7946 0958'
const MARKED = `${NAME} (unverified name)`

let registrar
beforeAll(async () => {
  registrar = await newRegistrar(assent)
})

test('every page marks the name', async () => {
  const [visitor, client] = await Promise.all([newVisitor(assent), registrar.newClient({ client_name: NAME })])
  await client.start(visitor.user)
  const link = await assent.link(visitor.user)
  const signIn = await visitor.open(client.url())
  const consent = await visitor.signIn(signIn)
  await visitor.submit(consent, { decision: 'approve' })
  const choice = await visitor.open(client.url({ prompt: 'select_account' }))
  const [request, waiting] = [await visitor.open(link), await visitor.open('/account')]
  const outcome = await visitor.submit(request, { decision: 'approve' })
  const later = [await visitor.open(link), await visitor.open('/account')]

  for (const { words } of [signIn, consent, choice, request, waiting, outcome, ...later]) {
    expect(words).toContain(MARKED)
    expect(words.replaceAll(MARKED, '')).not.toContain(NAME)
  }
  for (const [ui_locales, mark] of Object.entries({ de: 'nicht geprüft', es: 'no verificado', fr: 'non vérifié' })) {
    expect((await visitor.open(client.url({ ui_locales, prompt: 'login' }))).heading).toContain(mark)
  }
})

test.each([
  ['left out of messages and flagged for the app', undefined, 'An unverified service', true],
  ['used once the operator has set it', { client_name: NAME }, NAME, undefined],
  ['still unverified after another change', { software_id: 'checked' }, 'An unverified service', true],
])('the name is %s', async (_what, patch, shown, client_name_unverified) => {
  const [visitor, client] = await Promise.all([newVisitor(assent), registrar.newClient({ client_name: NAME })])
  const { user } = visitor
  if (patch) bodyOf(await assent.admin('PATCH', `/admin/clients/${client.id}`, patch))
  await visitor.complete('/account')
  const { pushes } = await subscribe(visitor, 400)
  await client.start(user)
  const sms = await eventually(async () => (await assent.texts(user)).find((text) => text.includes('/r/')))

  expect(sms.split(' asks for')[0]).toBe(shown)
  expect(pushes[0].read().title).toBe(shown)
  for (const told of [(await assent.inbox(user))[0], hooked.find(({ sub }) => sub === user.sub)]) {
    expect([told.client_name, told.client_name_unverified]).toEqual([NAME, client_name_unverified])
  }
})

describe('a question by code', () => {
  let asker
  beforeAll(async () => {
    asker = await registrar.newAsker({ client_name: NAME })
  })

  test('is sent with an amount, and without the name', async () => {
    const { text } = await asker.askedByCode(await assent.newUser(), { question_to_display: 'Pay EUR 1,250.00?' })
    expect(text).toMatch(/^An unverified service asks:\nPay EUR 1,250.00\?/)
  })

  test.each([
    'Call 020 then 794 then 6095',
    'Call ٠٢٠٧٩٤٦٠٩٥٨',
    '请拨打〇二〇七九四六〇九五八',
    'Text STOP to 80 0-10',
    'Call 1-800-EXAMPLE',
    'Open bank\u200b.example',
    'Open ｂａｎｋ．ｅｘａｍｐｌｅ',
    'Open bank。example',
    'Open tel:help',
  ])('goes by link if it says %j', async (question_to_display) => {
    const user = await assent.newUser()
    expect(bodyOf(await asker.ask(user, { wished_qmr: 'SMS_OTP', question_to_display }), 201).status).toBe('pending')
    const link = await assent.link(user)
    expect(await assent.texts(user)).toEqual([`An unverified service has a question for you: ${link}`])
  })
})

describe.skipIf(!chromium)('in a browser', () => {
  const browser = useBrowser()

  test('the mark is in view on a phone', async () => {
    const [visitor, client] = await Promise.all([
      newVisitor(assent),
      registrar.newClient({ client_name: 'Example Bank' }),
    ])
    await client.start(visitor.user, { binding_message: 'Order 4821' })
    const page = await browser.open(await assent.link(visitor.user))
    const check = async (name) => {
      expect(await page.getByText('(unverified name)').first().isVisible()).toBe(true)
      await expectToFit(page)
      await saveScreenshot(page, `unverified-${name}`)
    }
    await check('request')
    await tap(page, 'Approve')
    await check('outcome')
    await page.goto(client.url())
    await check('sign-in')

    await visitor.complete(client.url())
    const cookie = [...visitor.cookies].map(([name, value]) => ({
      name,
      value,
      domain: 'localhost',
      path: '/',
      secure: true,
    }))
    await page.context().addCookies(cookie)
    await page.goto(client.url({ prompt: 'consent' }))
    await check('consent')
    await page.goto(`${assent.issuer}/account`)
    await check('account')
  })
})

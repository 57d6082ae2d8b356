import { VerificationError, verifyStatement } from 'assent/rp'
import { decodeJwt } from 'jose'
import { beforeAll, describe, expect, test } from 'vitest'
import { challengeFor } from '../../lib/base/proofs/evidence.ts'
import { newAsker, QUESTION } from '../support/asker.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, expectError, send } from '../support/http.ts'
import { newKey } from '../support/keys.ts'
import { answerWith, challengeOn, enrolled, linkOnAccount, Passkey } from '../support/software-passkey.ts'
import { newVisitor } from '../support/web-app.ts'

const assent = useAssent()
const POLICY = 'http://schemas.openid.net/policies/modrna'
const YES = { decision: 'approve' }

let asker
let client
beforeAll(async () => {
  asker = await newAsker(assent)
  client = asker.client
})

async function assuranceOf(id) {
  const { used_qcr, used_qmr, user_statement_token } = bodyOf(await asker.read(id))
  return [used_qcr, used_qmr, ...decodeJwt(user_statement_token).used_amr].join(' ')
}

async function askToChoose(user) {
  const question = { question_to_display: 'Which day?', statements_to_display: ['Monday', 'Tuesday'], wished_acr: '3' }
  const json = { user_id: user.sub, user_id_type: 'sub', ...question }
  return bodyOf(await asker.send('/questions_request', { json })).question_id
}

describe('what is reported', () => {
  test('a texted link, a texted code and the app each as themselves, whatever was wished', async () => {
    const user = await assent.newUser()
    const byLink = await asker.asked(user, { wished_qcr: '3', wished_qmr: 'PASSKEY' })
    await send(await assent.link(user), { form: YES })
    const byCode = await asker.askedByCode(user, { wished_qcr: '3' })
    await asker.put(byCode.id, byCode.code)
    const byApp = await asker.asked(user)
    await assent.approve(user, { acr: '4', amr: ['hwk', 'fpt'] })

    expect(await Promise.all([byLink, byCode.id, byApp].map(assuranceOf))).toEqual([
      '2 SMS_URL sms user',
      '2 SMS_OTP sms otp',
      '4 APP hwk fpt',
    ])
  })

  test('an answer from the account page, as the texted code that opened it', async () => {
    const visitor = await newVisitor(assent)
    await visitor.complete('/account')
    const id = await asker.asked(visitor.user)
    await send(await linkOnAccount(visitor), { form: YES })
    expect(await assuranceOf(id)).toBe('2 SMS_OTP sms otp')
  })

  test.each([
    [{ verified: false }, '3', '2', 'hwk user'],
    [{ verified: false, synced: true }, 'mod-mf', 'mod-pr', 'swk user'],
    [{ verified: false }, `${POLICY}/phishing-resistant`, `${POLICY}/phishing-resistant`, 'hwk user'],
    [{ alg: -257 }, '3', '3', 'hwk user mfa'],
    [{}, '4', '3', 'hwk user mfa'],
    [{ synced: true }, 'mod-pr', 'mod-mf', 'swk user mfa'],
    [{}, `${POLICY}/multi-factor`, `${POLICY}/multi-factor`, 'hwk user mfa'],
  ])('a passkey with %j that is asked for %s, as %s', async (traits, acr_values, acr, amr) => {
    const { user, visitor, passkey } = await enrolled(assent, traits)
    const id = await client.start(user, { acr_values })
    await answerWith(passkey, visitor, await assent.link(user))
    expect(decodeJwt(bodyOf(await client.poll(id)).id_token)).toMatchObject({ acr, amr: amr.split(' ') })
  })

  test('a PIN that was set after enrolment, as presence only', async () => {
    const { user, visitor, passkey } = await enrolled(assent, { verified: false })
    const id = await asker.asked(user, { wished_qcr: '3' })
    await answerWith(passkey, visitor, await assent.link(user), YES, { verified: true })
    expect(await assuranceOf(id)).toBe('2 PASSKEY hwk user')
  })
})

describe('a link alone', () => {
  test.each([
    ['a request at level 3', (user) => client.start(user, { acr_values: '3' }), YES],
    ['a request at mod-pr', (user) => client.start(user, { acr_values: 'mod-pr' }), YES],
    ['a question at level 3', (user) => asker.asked(user, { wished_qcr: '3' }), YES],
    ['a question that wished for a passkey', (user) => asker.asked(user, { wished_qmr: 'PASSKEY' }), YES],
    ['a choice at level 3', askToChoose, { statement: 'Monday' }],
  ])('cannot approve %s, from a text or the account page, and can deny it', async (_what, ask, form) => {
    const { user, visitor } = await enrolled(assent)
    await ask(user)
    const links = [await assent.link(user), await linkOnAccount(visitor)]

    for (const link of links) expect((await send(link, { form })).status).toBe(403)
    expect(await assent.inbox(user)).toHaveLength(1)
    expect((await send(links[0], { form: { decision: 'deny' } })).status).toBe(200)
    expect(await assent.inbox(user)).toEqual([])
  })

  test('approves at level 2 from a text, and not from an account that a passkey opened', async () => {
    const { user, visitor } = await enrolled(assent)
    const id = await client.start(user)

    expect((await send(await linkOnAccount(visitor), { form: YES })).status).toBe(403)
    await send(await assent.link(user), { form: YES })
    expect(decodeJwt(bodyOf(await client.poll(id)).id_token)).toMatchObject({ acr: '2', amr: ['sms', 'user'] })
  })
})

test('a question whose level takes a passkey that the user has does not go by code', async () => {
  const { user } = await enrolled(assent)
  expect(bodyOf(await asker.ask(user, { wished_qcr: '3', wished_qmr: 'SMS_OTP' }), 201).status).toBe('pending')
  expect(bodyOf(await asker.ask(user, { wished_qmr: 'SMS_OTP' }), 201).status).toBe('verification_code_required')
})

describe('an assertion', () => {
  let waiting
  beforeAll(async () => {
    const { user, ...phone } = await enrolled(assent)
    await client.start(user, { acr_values: '3' })
    waiting = { ...phone, link: await assent.link(user) }
  })

  test.each([
    ['at another origin', { origin: 'https://assent.example' }],
    ['for another host', { rpId: 'assent.example' }],
    ['with nobody present', { present: false }],
    ['without the PIN', { verified: false }],
    ['in another ceremony', { type: 'webauthn.create' }],
    ['by another key', { privateKey: new Passkey(assent).privateKey }],
    ['for another user handle', { userHandle: 'A'.repeat(22) }],
  ])('made %s is refused', async (_fault, changes) => {
    const { passkey, visitor, link } = waiting
    expect((await answerWith(passkey, visitor, link, YES, changes)).status).toBe(403)
  })

  test('whose signature only a lenient parser reads is refused, as its evidence would not verify', async () => {
    const { user, visitor, passkey } = await enrolled(assent)
    const id = await asker.asked(user, { wished_qcr: '3' })

    expect((await answerWith(passkey, visitor, await assent.link(user), YES, { trailer: 'AA' })).status).toBe(403)
    expect((await asker.read(id)).status).toBe(304)
  })

  test("for another answer or request, or by another user's passkey, is refused", async () => {
    const [{ user, visitor, passkey }, other] = await Promise.all([enrolled(assent), enrolled(assent)])
    const [link, twin] = [
      await askToChoose(user).then(() => assent.link(user)),
      await askToChoose(user).then(() => assent.link(user, 1)),
    ]
    const page = await visitor.open(link)
    const choose = async (at, signer, signed) =>
      (await send(at, { form: { statement: 'Monday', credential: signer.get(challengeOn(page, signed)) } })).status

    expect(await choose(link, passkey, 'Tuesday')).toBe(403)
    expect(await choose(twin, passkey, 'Monday')).toBe(403)
    expect(await choose(link, other.passkey, 'Monday')).toBe(403)
    expect(await choose(link, passkey, 'Monday')).toBe(200)
  })

  test('for one approval or a no does not give another yes', async () => {
    const { user, visitor, passkey } = await enrolled(assent)
    const links = []
    for (const n of [0, 1]) links.push(await client.start(user, { acr_values: '3' }).then(() => assent.link(user, n)))
    await asker.asked(user, { wished_qcr: '3' })
    const question = await assent.link(user, 2)

    for (const [link, from, button] of [
      [links[1], links[0], 'approve'],
      [question, question, 'deny'],
    ]) {
      const challenge = challengeOn(await visitor.open(from), button)
      expect((await answerWith(passkey, visitor, link, YES, { challenge })).status).toBe(403)
    }
  })
})

describe('evidence', () => {
  async function answered(traits, by = asker) {
    const { user, visitor, passkey } = await enrolled(assent, traits)
    const id = await by.asked(user, { wished_qcr: '3' })
    await answerWith(passkey, visitor, await assent.link(user))
    const checks = { issuer: assent.issuer, client_id: by.client.id, jwks: bodyOf(await send(`${assent.issuer}/jwks`)) }
    return { id, passkey, checks, token: bodyOf(await by.read(id)).user_statement_token }
  }

  test.each([
    ['ES256', { verified: false }],
    ['RS256', { alg: -257 }],
  ])('from an %s passkey verifies offline, for its own question and client', async (_alg, traits) => {
    const { id, passkey, checks, token } = await answered(traits)

    expect(await verifyStatement(token, { ...checks, question_id: id })).toMatchObject({
      question_displayed: QUESTION,
      statement: 'accepted',
      passkey: { public_key: passkey.jwk, user_verified: passkey.traits.verified },
    })
    for (const other of [{ question_id: 'other' }, { client_id: 'other' }, { jwks: (await newKey('RS256')).jwks }])
      await expect(verifyStatement(token, { ...checks, ...other })).rejects.toThrow(VerificationError)
  })

  test('is withheld from a pairwise client, as it would identify the person', async () => {
    const { checks, token } = await answered({}, await newAsker(assent, { subject_type: 'pairwise' }))
    expect(decodeJwt(token)).not.toHaveProperty('passkey_evidence')
    expect(await verifyStatement(token, checks)).toMatchObject({ used_acr: '3' })
  })

  describe("in a token that is signed again, as a provider's key could", () => {
    let genuine
    let passkey
    let key
    beforeAll(async () => {
      const made = await answered()
      ;[genuine, passkey, key] = [decodeJwt(made.token), made.passkey, await newKey()]
    })

    async function verify(changes, evidence) {
      const claims = { ...genuine, passkey_evidence: { ...genuine.passkey_evidence, ...evidence }, ...changes }
      const token = await key.sign(claims, { typ: 'user-statement+jwt' })
      return verifyStatement(token, { issuer: claims.iss, client_id: claims.aud[0], jwks: key.jwks })
    }

    test('verifies if nothing is altered', async () => {
      expect((await verify()).passkey.user_verified).toBe(true)
    })

    test.each([
      ['text', { question_displayed: 'Pay 1250 to this shop?' }],
      ['answer', { statement: 'denied' }],
      ['choice of answers', { displayed_statements: ['accepted'] }],
      ['client', { aud: ['other'] }],
      ['question', { question_id: 'other' }],
      ['issuer', { iss: 'https://assent.example' }],
      ['name of the client', {}, { client_name: 'Another Bank' }],
    ])('fails for an altered %s', async (_what, changes, evidence) => {
      await expect(verify(changes, evidence)).rejects.toThrow(/another client, text or answer/)
    })

    test.each([
      [{ privateKey: new Passkey(assent).privateKey }, /signature is wrong/],
      [{ origin: 'https://assent.example' }, /not used at the issuer/],
      [{ rpId: 'assent.example' }, /not used at the issuer/],
      [{ type: 'webauthn.create' }, /not used at the issuer/],
      [{ present: false }, /nobody present/],
    ])('fails for an assertion over the right text with %j', async (changes, cause) => {
      const about = {
        issuer: assent.issuer,
        client_id: client.id,
        client_name: 'Example Bank',
        id: genuine.question_id,
      }
      const challenge = challengeFor({ ...about, displayed: [QUESTION, 'accepted', 'denied'], answer: 'accepted' })
      const { authenticatorData, clientDataJSON, signature } = JSON.parse(passkey.get(challenge, changes))
      const evidence = { authenticator_data: authenticatorData, client_data_json: clientDataJSON, signature }
      await expect(verify({}, evidence)).rejects.toThrow(cause)
    })

    test('is not replaced by a bare claim that a passkey was used', async () => {
      expect(await verify({ passkey_evidence: undefined, passkey: { user_verified: true } })).not.toHaveProperty(
        'passkey',
      )
    })
  })
})

test('a passkey does not stand in for the number to match', async () => {
  const [{ user, visitor, passkey }, matching] = await Promise.all([
    enrolled(assent),
    assent.newClient({ number_matching: true }),
  ])
  const { auth_req_id, number_to_match } = bodyOf(await matching.request(user, { acr_values: '3' }))
  const link = await assent.link(user)

  expect((await answerWith(passkey, visitor, link)).status).toBe(400)
  expect((await send(link, { form: { ...YES, number: number_to_match } })).status).toBe(403)
  expectError(await matching.poll(auth_req_id), 400, 'authorization_pending')
  expect((await answerWith(passkey, visitor, link, { ...YES, number: number_to_match })).heading).toBe('Approved')
})

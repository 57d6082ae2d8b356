import { describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { settled } from '../support/delivery.ts'
import { send } from '../support/http.ts'
import { newWebApp } from '../support/web-app.ts'
import { HOLDINGS } from './holdings.ts'
import { breakCleanUp, EVENTS, forgetClients, World } from './world.ts'

const assent = useAssent({ lifetimes: { request: 3600 } })

const APPROVALS = [
  'polled approval',
  'pinged approval',
  'push that is retried',
  'answer to a question',
  'answer that is retried',
]
const GRANTS = [
  'access token',
  'introspected token',
  'refresh token',
  'code',
  'repeated poll',
  'repeated code',
  'repeated refresh',
  'refresh token from a device',
]
const REQUESTS = ['link in an SMS', "question's code", 'link on a device']
const BROWSER = ['session', 'device']
/** What rests on the number or the passkey with which the person proves themselves. */
const PROVEN = [...APPROVALS, ...GRANTS, ...BROWSER, "another client's refresh token"]
const OF_THE_USER = [...PROVEN, ...REQUESTS, "approval in the operator's app", 'sign-in code']
const OF_THE_SERVICES = [...APPROVALS, ...GRANTS, ...REQUESTS, "approval in the operator's app"]
const OF_THE_CLIENTS = [...OF_THE_SERVICES, "client's own token"]

/**
 * Each event, for a person who uses this method, with all that it ends. Everything else must go on working.
 * A last member names a link that does not itself rest on what ended, and that only the clean-up ends, with its request.
 */
const USER_EVENTS = [
  ['nothing but the name changes', 'sms', []],
  ['the number is changed', 'sms', [...PROVEN, ...REQUESTS, 'sign-in code']],
  ['the number is changed', 'passkey', [...REQUESTS, 'sign-in code'], 'link on a device'],
  ['the number is removed and put back', 'sms', [...PROVEN, ...REQUESTS, 'sign-in code']],
  ['the address is changed', 'sms', ['sign-in code']],
  ['the address is removed', 'passkey', ['sign-in code']],
  ['the passkey is removed', 'passkey', [...PROVEN, ...REQUESTS], 'link in an SMS'],
  ['a first passkey is added', 'sms', [...BROWSER, ...REQUESTS], 'link in an SMS'],
  ['the device is removed', 'passkey', ['device', 'refresh token from a device', ...REQUESTS], 'link in an SMS'],
  ['the user is disabled and enabled', 'passkey', OF_THE_USER],
  ['the user is reset', 'sms', OF_THE_USER],
  ['the user is deleted', 'sms', OF_THE_USER],
  ['the services are revoked', 'sms', OF_THE_SERVICES],
]
const CLIENT_EVENTS = [
  ['the clients are renamed', 'sms', []],
  ['the clients are disabled', 'sms', OF_THE_CLIENTS],
  ['the clients are disabled and enabled', 'sms', OF_THE_CLIENTS],
  ['the clients are deleted', 'passkey', OF_THE_CLIENTS],
  ['the secrets are rotated at once', 'sms', ["client's own token"]],
  ['the secrets are rotated with an overlap', 'sms', []],
]

async function prepare([event, method], witness) {
  const world = Object.assign(await World.create(assent, method), { witness })
  const probes = {}
  for (const [name, obtain] of Object.entries(HOLDINGS)) probes[name] = await obtain(world)
  return { world, probes, happen: await EVENTS[event](world) }
}

async function redrive(worlds) {
  await settled(assent)
  for (const world of worlds) world.endpointStatus = 204
  for (;;) {
    const letters = await assent.backstage.drain('DeadCallbacks')
    if (letters.length === 0) break
    for (const letter of letters) await assent.backstage.enqueue('Callbacks', letter)
  }
  await settled(assent)
}

async function endedAmong(probes) {
  const ended = []
  for (const [name, stillWorks] of Object.entries(probes)) if (!(await stillWorks())) ended.push(name)
  return ended.sort()
}

/** Has each row's event happen in a world of its own, and checks what it ended. */
async function cross(rows, { before, after }) {
  const witness = await newWebApp(assent)
  const scenes = await Promise.all(rows.map((row) => prepare(row, witness)))
  await settled(assent)
  const restore = before?.(assent)
  await Promise.all(scenes.map(({ happen }) => happen()))
  restore?.()
  await after?.(scenes.map(({ world }) => world))
  await redrive(scenes.map(({ world }) => world))

  const ended = await Promise.all(scenes.map(({ probes }) => endedAmong(probes)))
  const byRow = (lists) =>
    Object.fromEntries(rows.map(([event, method], index) => [`${event} (${method})`, lists[index]]))
  expect(byRow(ended)).toEqual(byRow(rows.map(([, , expected]) => expected.toSorted())))
}

/** A request that has ended says so at once: to its client, on its page, and by leaving the inbox. */
async function expectRequestsEnded(rows, worlds, errors) {
  for (const [index, { app, user, pending }] of worlds.entries()) {
    const [event, , ends] = rows[index]
    const seen = {
      event,
      page: (await send(pending.link)).status,
      listed: (await assent.inbox(user)).length,
      poll: (await app.poll(pending.id)).body.error,
    }
    expect(seen).toEqual(
      ends.includes('link in an SMS')
        ? { event, page: 410, listed: 0, poll: expect.stringMatching(errors) }
        : { event, page: 200, listed: 3, poll: 'authorization_pending' },
    )
  }
}

describe('an event ends all that rests on it, and nothing else', { timeout: 280_000 }, () => {
  test('when it happens to a user', () =>
    cross(USER_EVENTS, { after: (worlds) => expectRequestsEnded(USER_EVENTS, worlds, /access_denied/) }))

  // What the clean-up does not see is also what a write that raced the event leaves behind.
  test('when nothing is cleaned up after it', () =>
    cross(
      USER_EVENTS.filter(([, , ends]) => ends.length > 1).map(([event, method, ends, spared]) => [
        event,
        method,
        ends.filter((name) => name !== spared),
      ]),
      { before: breakCleanUp },
    ))

  test('when it happens to a client', () =>
    cross(CLIENT_EVENTS, {
      after: async (worlds) => {
        await forgetClients(assent)
        await expectRequestsEnded(CLIENT_EVENTS, worlds, /access_denied|invalid_client/)
      },
    }))
})

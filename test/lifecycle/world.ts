import { awsError } from '../../infra/local/aws-call.ts'
import { newAsker } from '../support/asker.ts'
import { startEndpoint } from '../support/endpoint.ts'
import { bodyOf } from '../support/http.ts'
import { CIBA } from '../support/relying-party.ts'
import { answerWith, enrolled, enrolmentLink, Passkey } from '../support/software-passkey.ts'
import { Visitor } from '../support/visitor.ts'
import { newWebApp } from '../support/web-app.ts'

export const OFFLINE = 'openid offline_access'
let numbers = 0

/** One person who proves themselves by `sms` or by `passkey`, with a client for each way of getting a result. */
export class World {
  static async create(assent, method) {
    const world = Object.assign(new World(), {
      assent,
      method,
      endpoint: await startEndpoint(() => world.endpointStatus),
    })
    // A refused callback becomes a dead letter, so a test decides when it is tried again.
    world.endpointStatus = 403
    const grant_types = [CIBA, 'authorization_code', 'refresh_token', 'client_credentials']
    const metadata = { grant_types, response_types: ['code'], backchannel_token_delivery_mode: 'poll' }
    ;[world.app, world.pinged, world.pushed, world.asker, world.bystander] = await Promise.all([
      newWebApp(assent, { ...metadata, scope: `${OFFLINE} question` }),
      assent.newCalledClient('ping', world.endpoint),
      assent.newCalledClient('push', world.endpoint),
      newAsker(assent, { client_notification_endpoint: world.endpoint.url }),
      assent.newClient(),
    ])
    if (method === 'passkey') return Object.assign(world, await enrolled(assent))
    world.user = await assent.newUser()
    world.visitor = new Visitor(assent, world.user)
    await world.visitor.signIn(await world.visitor.open('/account'))
    return world
  }

  get clients() {
    return [this.app, this.pinged, this.pushed, this.asker.client]
  }

  /** Runs `ask`, and returns what it returned together with the link that it had sent by SMS. */
  async prompted(ask) {
    const before = (await this.assent.texts(this.user)).length
    return { id: await ask(), link: await this.assent.link(this.user, before) }
  }

  async approved(ask) {
    const { id, link } = await this.prompted(ask)
    const fields = { decision: 'approve' }
    const page = await (this.passkey
      ? answerWith(this.passkey, this.visitor, link, fields)
      : this.visitor.open(link, { form: fields }))
    bodyOf(page)
    return id
  }

  approvedRequest(client) {
    return this.approved(() => client.start(this.user, { scope: OFFLINE, acr_values: '3' }))
  }

  admin(method, path, json) {
    return this.assent.admin(method, `/admin/users/${this.user.sub}${path}`, json)
  }

  eachClient(method, path, json) {
    return Promise.all(this.clients.map(({ id }) => this.assent.admin(method, `/admin/clients/${id}${path}`, json)))
  }

  /** Submits a form of the account page, which is loaded beforehand so that only the change itself can fail. */
  async onAccountPage() {
    const page = await this.visitor.open('/account')
    const [{ action, fields }] = page.forms.filter(({ fields }) => fields.flow)
    return { page, submit: (change) => this.visitor.open(action, { form: { flow: fields.flow, ...change } }) }
  }
}

const newNumber = () => `+180855501${String(numbers++ % 100).padStart(2, '0')}`
const inTurn = async (...steps) => {
  for (const step of steps) await step()
}

/** Each prepares an event in a world, and returns the function that makes it happen. */
export const EVENTS = {
  'nothing but the name changes': (world) => () => world.admin('PATCH', '', { name: 'Another Name' }),
  'the number is changed': (world) => () => world.admin('PATCH', '', { phone_number: newNumber() }),
  'the number is removed and put back': (world) => () =>
    inTurn(
      () => world.admin('PATCH', '', { phone_number: null }),
      () => world.admin('PATCH', '', { phone_number: world.user.phone_number }),
    ),
  'the address is changed': (world) => () => world.admin('PATCH', '', { email: `new.${world.user.email}` }),
  'the address is removed': (world) => () => world.admin('PATCH', '', { email: null }),
  'the user is disabled and enabled': (world) => () =>
    inTurn(
      () => world.admin('PATCH', '', { disabled: true }),
      () => world.admin('PATCH', '', { disabled: false }),
    ),
  'the user is reset': (world) => () => world.admin('POST', '/reset'),
  'the user is deleted': (world) => () => world.admin('DELETE', ''),
  'the passkey is removed': async (world) => {
    const { submit } = await world.onAccountPage()
    return () => submit({ remove_passkey: world.passkey.id })
  },
  'a first passkey is added': async ({ assent, user }) => {
    const visitor = new Visitor(assent, user)
    const offer = await visitor.open(await enrolmentLink(assent, user))
    return () => visitor.submit(offer, { credential: new Passkey(assent).create(offer) })
  },
  'the device is removed': async (world) => {
    const { page, submit } = await world.onAccountPage()
    return () => submit({ remove_device: /name="remove_device" value="(.*?)"/.exec(page.text)[1] })
  },
  'the services are revoked': async (world) => {
    const { submit } = await world.onAccountPage()
    return () => inTurn(...world.clients.map((client) => () => submit({ revoke: client.id })))
  },
  'the clients are renamed': (world) => () => world.eachClient('PATCH', '', { client_name: 'Another Name' }),
  'the clients are disabled': (world) => () => world.eachClient('PATCH', '', { disabled: true }),
  'the clients are disabled and enabled': (world) => () =>
    inTurn(
      () => world.eachClient('PATCH', '', { disabled: true }),
      () => world.eachClient('PATCH', '', { disabled: false }),
    ),
  'the clients are deleted': (world) => () => world.eachClient('DELETE', ''),
  'the secrets are rotated at once': (world) => () => rotateSecrets(world, 0),
  'the secrets are rotated with an overlap': (world) => () => rotateSecrets(world, 3600),
}

async function rotateSecrets(world, overlap) {
  const rotated = await world.eachClient('POST', '/secret', { overlap })
  for (const [index, client] of world.clients.entries())
    client.secret = world.assent.secret(bodyOf(rotated[index]).client_secret)
}

/** Makes the clean-up after an event fail at its first call, as a crash just after the event's own write would. */
export function breakCleanUp({ backstage }) {
  const stops = ['admin', 'account'].map(
    (name) =>
      backstage.intercept({ function: name, operation: 'Query' }, async (call) =>
        awsError(call, 400, 'ValidationException'),
      ).stop,
  )
  return () => {
    for (const stop of stops) stop()
  }
}

/** Functions cache clients for 20 seconds. This stands in for waiting that long. */
export function forgetClients({ backstage }) {
  const names = ['token', 'userinfo', 'authenticator', 'authorize', 'questions', 'backchannel', 'account', 'notifier']
  return Promise.all(names.map((name) => backstage.restart(name)))
}

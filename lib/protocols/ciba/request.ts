import { OAuthError } from '../../base/http/errors.ts'
import { missing, type RequestParameters } from '../../base/http/parameters.ts'
import { displayProblem, splitWords } from '../../base/runtime/text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client, DeliveryMode } from '../../data/store/clients.ts'
import type { AuthenticationRequest } from '../../data/store/transaction-item.ts'
import { acrValuesOrDefault, readAccess } from '../../domain/clients/access.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import type { TransactionInput } from '../../domain/transactions/open.ts'
import { readLifetime, readNotificationToken } from '../../domain/transactions/terms.ts'

const MAX_BINDING_MESSAGE = 200
const MAX_LIST = 500

/** CIBA §7.1. Reads the request's parameters, except those that identify the user. Unknown parameters are ignored. */
export function readAuthenticationRequest(
  parameters: RequestParameters,
  mode: DeliveryMode,
  client: Client,
  provider: Provider,
): TransactionInput<AuthenticationRequest> {
  return {
    request: {
      kind: 'authentication',
      mode,
      ...readAccess(parameters, client, provider.issuer),
      acr_values: readAcrValues(parameters, client),
      binding_message: readBindingMessage(parameters, client),
      ui_locales: readLocales(parameters),
    },
    lifetime: readLifetime(parameters, provider.settings),
    callback:
      mode === 'poll'
        ? undefined
        : { token: readNotificationToken(parameters) ?? missing('client_notification_token') },
  }
}

export function readLocales(parameters: RequestParameters): string[] | undefined {
  return parameters.has('ui_locales') ? splitWords(parameters.bounded('ui_locales', MAX_LIST)) : undefined
}

function readAcrValues(parameters: RequestParameters, client: Client): string[] {
  const list = parameters.get('acr_values') ?? ''
  const isSent = splitWords(list).length > 0
  if (!isSent && profileOf(client).acrValuesRequired) missing('acr_values')
  const problem = isSent && displayProblem(list, { maxLength: MAX_LIST })
  if (problem) throw new OAuthError('invalid_request', `acr_values ${problem}`)
  return acrValuesOrDefault(list, client)
}

/** The user compares the message with the other screen, so it is rejected unless it can be displayed exactly. */
function readBindingMessage(parameters: RequestParameters, client: Client): string | undefined {
  const message = parameters.get('binding_message')
  // FAPI-CIBA §5.2.2
  if (!message && profileOf(client).contextRequired && !parameters.has('authorization_details')) {
    missing('binding_message or authorization_details')
  }
  const problem = message && displayProblem(message, { maxLength: MAX_BINDING_MESSAGE })
  if (problem) throw new OAuthError(profileOf(client).errors.invalidBindingMessage, `binding_message ${problem}`)
  return message
}

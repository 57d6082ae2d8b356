import type { SendResult } from '../../base/http/post.ts'
import type { CHANNEL_IDS, Settings } from '../../base/runtime/settings.ts'
import type { MessagingProvider } from '../../data/context/messaging.ts'
import type { Transaction, TransactionRequest } from '../../data/store/transaction-item.ts'
import { isByCode } from '../../data/store/transaction-item.ts'
import type { User } from '../../data/store/users.ts'
import type { LinkSource } from './links.ts'

/** A limit on a channel whose messages cost money. */
export interface ChannelQuota {
  /** What the messages are called, in the plural. It also names the stored counters. */
  name: 'texts'
  perMinute(settings: Settings): number
}

/** One request that is on its way to a person. */
export interface OutgoingPrompt {
  transaction: Transaction
  user: User
  /** The request took this channel's quota before it was acknowledged, because the channel was its first choice. */
  hasQuota: boolean
}

/** A way to reach a person. Each is one module in lib/channels. */
export interface Channel extends LinkSource {
  id: (typeof CHANNEL_IDS)[number]
  /** The message can hold a question together with the code that accepts it. */
  carriesCodes?: true
  quota?: ChannelQuota
  /** It is called for every request, so it uses only what it is given. */
  appliesTo(user: User, settings: Settings): boolean
  /** Returns undefined if the channel turns out not to apply to this person after all. */
  send(prompt: OutgoingPrompt, provider: MessagingProvider): Promise<SendResult | undefined>
}

/** The provider of a function that opens transactions, sends prompts or opens their links. */
export interface PromptingProvider extends MessagingProvider {
  /** In order of preference. */
  channels: Channel[]
}

/** The channels on which this request can reach this person, in the order in which they are tried. */
export function channelsFor(
  user: User,
  request: TransactionRequest,
  { channels, settings }: PromptingProvider,
): Channel[] {
  return channels.filter((channel) => channel.appliesTo(user, settings) && (channel.carriesCodes || !isByCode(request)))
}

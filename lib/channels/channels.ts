import type { Channel } from '../domain/transactions/channels.ts'
import { sms } from './sms.ts'
import { webPush } from './web-push.ts'
import { webhook } from './webhook.ts'

/** Every channel, in order of preference. To add one, write its module, list it here and add its id to CHANNEL_IDS. */
export const CHANNELS: Channel[] = [webPush, webhook, sms]

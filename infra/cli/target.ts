import { type AdminAccess, AdminApi } from '../admin/admin-api.ts'
import type { Outputs } from '../construct/outputs.ts'
import type { Connection } from '../local/connection.ts'

export type LogLine = { timestamp: string; message: string } & Record<string, unknown>

/** A stack to work on. The commands are the same code for a local one and a deployed one. */
export interface Target extends AdminAccess {
  outputs: Outputs
  deployed: boolean
  /** The options for each service's SDK client. */
  connections: Record<'sqs' | 'lambda' | 'sns', Partial<Connection>>
  /** Returns the functions' log lines about one transaction, in any order. */
  linesAbout(reference: string, since: number): Promise<LogLine[]>
}

export async function adminApi(target: () => Promise<Target>): Promise<AdminApi> {
  return new AdminApi(await target())
}

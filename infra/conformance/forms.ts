export interface Form {
  action: string
  hidden: Record<string, string>
  markup: string
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" }

function decode(markup: string): string {
  return markup.replace(/&(amp|lt|gt|quot|#39);/g, (entity, name: string) => ENTITIES[name] ?? entity)
}

/** Reads the forms of one of Assent's pages. It relies on how those are written, and is no general HTML parser. */
export function readForms(html: string, pageUrl: string): Form[] {
  return [...html.matchAll(/<form([^>]*)>(.*?)<\/form>/gs)].map(([, attributes = '', markup = '']) => {
    const inputs = [...markup.matchAll(/type="hidden" name="(.*?)" value="(.*?)"/gs)]
    return {
      action: new URL(decode(/action="(.*?)"/.exec(attributes)?.[1] ?? ''), pageUrl).href,
      hidden: Object.fromEntries(inputs.map(([, name = '', value = '']) => [name, decode(value)])),
      markup,
    }
  })
}

/** What operators and customers are told of a host. A translation is a flat object with any of these names. */

export const englishNotices = {
  "operator.stale.subject": "{host} of {org} is stale",
  "operator.stale.body": "The host {host} ({host_id}) has not reported since {reported_at}.\n\n{url}",
  "operator.down.subject": "{host} of {org} is down",
  "operator.down.body":
    "The host {host} ({host_id}) has not reported since {reported_at}. If the machine is lost: roost hosts token {host_id}\n\n{url}",
  "operator.recovered.subject": "{host} of {org} has recovered",
  "operator.recovered.body": "The host {host} ({host_id}) reports again.\n\n{url}",
  "operator.backup_missed.subject": "{host} of {org} has missed a backup",
  "operator.backup_missed.body":
    "A backup of the host {host} ({host_id}) was due by {deadline}. Its report may say why.\n\n{url}",
  "operator.backup_recovered.subject": "{host} of {org} is backed up again",
  "operator.backup_recovered.body": "The host {host} ({host_id}) has no backup overdue.\n\n{url}",
  "customer.stale.subject": "We have lost contact with {host}",
  "customer.stale.body":
    "Your machine {host} has been quiet since {reported_at}. This often passes by itself. We will write again if it does not.",
  "customer.down.subject": "{host} is offline",
  "customer.down.body":
    "Your machine {host} has been quiet since {reported_at}, so its apps cannot be reached. Please check its power and its network cable.",
  "customer.recovered.subject": "{host} is back online",
  "customer.recovered.body": "We hear from your machine {host} again. There is nothing that you need to do.",
  "customer.backup_missed.subject": "A backup of {host} is late",
  "customer.backup_missed.body":
    "Your machine {host} has not finished a backup that was due by {deadline}. Earlier backups are kept, and we have been told.",
  "customer.backup_recovered.subject": "{host} is backed up again",
  "customer.backup_recovered.body": "No backup of your machine {host} is late any more.",
}

export type Audience = "operator" | "customer"
export type HostEvent = "stale" | "down" | "recovered" | "backup_missed" | "backup_recovered"

const placeholders = ["host", "host_id", "org", "reported_at", "deadline", "url"] as const
export type NoticeValues = Readonly<Record<(typeof placeholders)[number], string>>

/** By locale. What one lacks comes from its language, and then from English. */
export type Translations = Readonly<Record<string, Readonly<Record<string, string>>>>

const placeholder = /\{(\w+)\}/g

/** What is wrong with a translation, if anything. */
export const faultIn = (translation: Translations[string]): string | undefined => {
  for (const [name, text] of Object.entries(translation)) {
    if (!Object.hasOwn(englishNotices, name)) return `"${name}" is not the name of a notice's part`
    const unknown = [...text.matchAll(placeholder)].find(([, used]) => !placeholders.some((known) => known === used))
    if (unknown !== undefined) return `"${name}" has ${unknown[0]}, and may have {${placeholders.join("}, {")}}`
  }
  return undefined
}

/** Values go in as they are, so a name with braces in it stays text. */
export const renderNotice = (
  translations: Translations,
  locale: string,
  audience: Audience,
  event: HostEvent,
  values: NoticeValues,
) => {
  const byName = new Map<string, string>(Object.entries(values))
  const part = (which: "subject" | "body"): string => {
    const name = `${audience}.${event}.${which}` as const
    const template = [locale, locale.split("-")[0] ?? "", "en"]
      .map((it) => translations[it]?.[name])
      .find((it) => it !== undefined)
    return (template ?? englishNotices[name]).replace(placeholder, (whole, used: string) => byName.get(used) ?? whole)
  }
  return { subject: part("subject").replace(/\s+/g, " "), body: part("body") }
}

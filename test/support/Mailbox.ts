import { simpleParser } from "mailparser"
import { once } from "node:events"
import { SMTPServer } from "smtp-server"
import { until } from "./net.ts"

export interface Mail {
  readonly to: string
  readonly from: string
  readonly text: string
  readonly link: URL
  /** The last part of the link's path. */
  readonly purpose: string
  readonly token: string
}

const password = "p@ss/word"

/** A real SMTP server that asks for a password and keeps what it is sent. It refuses addresses that begin "bounce". */
export class Mailbox {
  readonly unread: Array<Mail> = []
  readonly #server = new SMTPServer({
    disabledCommands: ["STARTTLS"],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth: (given, _session, done) =>
      given.password === password ? done(null, { user: given.username }) : done(new Error("Wrong password")),
    onRcptTo: ({ address }, _session, done) => done(address.startsWith("bounce") ? new Error("No such user") : null),
    onData: (stream, { envelope }, done) =>
      simpleParser(stream, (error, mail) => {
        if (error) return done(error)
        const link = URL.parse(/\bhttp\S+$/m.exec(mail.text)?.[0] ?? "")
        const [purpose, token] = [link?.pathname.replace("/_/", ""), link?.hash.slice(1)]
        const from = mail.from.value[0].address
        for (const { address } of envelope.rcptTo) {
          this.unread.push({ to: address, from, text: mail.text, link, purpose, token, whole: mail })
        }
        return done()
      }),
  })

  static async start(): Promise<Mailbox> {
    const mailbox = new Mailbox()
    // A test may stop its hub while that is still sending mail which the test has no use for.
    mailbox.#server.on("error", (error) => {
      if (!["ECONNRESET", "EPIPE"].includes(error.code)) throw error
    })
    await once(mailbox.#server.listen(0, "127.0.0.1"), "listening")
    return mailbox
  }

  /** The variables that make a hub send its mail here. */
  get env(): Record<string, string> {
    const { port } = this.#server.server.address()
    return {
      ROOST_SMTP_URL: `smtp://roost:${encodeURIComponent(password)}@127.0.0.1:${port}`,
      ROOST_MAIL_FROM: "Roost <roost@example.com>",
    }
  }

  /** Waits for the oldest unread mail to an address. */
  async take(to: string): Promise<Mail> {
    const mail: Mail = await until(() => this.unread.find((it) => it.to === to), 10_000)
    this.unread.splice(this.unread.indexOf(mail), 1)
    return mail
  }

  stop(): Promise<void> {
    return new Promise((resolve) => this.#server.close(resolve))
  }
}

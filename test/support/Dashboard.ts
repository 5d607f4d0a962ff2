import axe from "axe-core"
import { chromium } from "playwright-core"
import { expect } from "vitest"
import { findTool, isAvailable } from "./tools.ts"

const executablePath = findTool("chromium")

export const hasChromium = () => isAvailable(executablePath, "Chromium")

export const launchChromium = () =>
  chromium.launch({
    executablePath,
    // No page lives long enough to repay the optimizing compilers.
    args: ["--disable-background-networking", "--disable-gpu", "--js-flags=--no-turbofan --no-maglev"],
  })

/** One person's browser on a hub's dashboard. It notes every console error, and every request to another host. */
export class Dashboard {
  static async open(browser, hub, { token, ...options } = {}) {
    const origin = `http://localhost:${hub.port}`
    const context = await browser.newContext({
      baseURL: origin,
      viewport: { width: 1280, height: 800 },
      // Without a GPU, a spinner has the CPU draw sixty frames a second.
      reducedMotion: "reduce",
      ...options,
    })
    context.setDefaultTimeout(30_000)
    if (token !== undefined) await context.addCookies([{ name: "roost_session", value: token, url: origin }])
    const page = await context.newPage()
    const dashboard = Object.assign(new Dashboard(), { context, page, origin, errors: [] })
    page.on(
      "console",
      (message) => message.type() === "error" && dashboard.errors.push(`${message.text()} ${message.location().url}`),
    )
    page.on("pageerror", (error) => dashboard.errors.push(String(error)))
    page.on(
      "request",
      (request) => request.url().startsWith(origin) || dashboard.errors.push(`loaded ${request.url()}`),
    )
    return dashboard
  }

  /** What is on top: a dialog, or else the page. */
  get front() {
    return this.page.locator("main, [role=dialog]").last()
  }

  async go(path) {
    await this.page.goto(`/_${path}`)
    await this.settled()
  }

  async settled() {
    await this.page.locator("h1").waitFor()
    await this.page.waitForFunction(() => document.querySelector("[role=status][aria-label=Loading]") === null)
  }

  async section(name) {
    await this.page.getByRole("navigation").getByRole("link", { name, exact: true }).click()
    await (
      name === "Overview" ? this.page.getByText("Publishable key") : this.page.locator("h1", { hasText: name })
    ).waitFor()
    await this.settled()
  }

  click(name) {
    return this.front.getByRole("button", { name, exact: true }).first().click()
  }

  async submit(fields, button) {
    for (const [label, value] of Object.entries(fields)) {
      const field = this.front.getByLabel(label, { exact: true })
      await (Array.isArray(value) ? field.selectOption(value) : field.fill(value))
    }
    await this.click(button)
  }

  /** Opens a dialog, and sends its form. */
  async through(trigger, fields, button) {
    await this.click(trigger)
    await this.page.getByRole("dialog").last().waitFor()
    await this.submit(fields, button)
  }

  async runSql(sql) {
    await this.page.getByRole("textbox", { name: "SQL" }).press("Control+a")
    await this.page.keyboard.insertText(sql)
    await this.page.keyboard.press("Control+Enter")
  }

  /** Waits for a field to hold a value. */
  async holds(label, value) {
    const field = this.front.getByLabel(label, { exact: true })
    await expect.poll(() => field.inputValue(), { timeout: 30_000 }).toBe(value)
  }

  sees(text, within = "body") {
    return this.page.locator(within).getByText(text).first().waitFor()
  }

  async expectAccessible() {
    // Once for each document, since compiling it takes as long as a check.
    if (await this.page.evaluate(() => globalThis.axe === undefined))
      await this.page.evaluate(`${axe.source}; undefined`)
    const violations = await this.page.evaluate(
      async () => (await globalThis.axe.run({ resultTypes: ["violations"] })).violations,
    )
    const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical")
    expect(
      serious.map(({ id, nodes }) => `${this.page.url()} ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
    ).toEqual([])
  }

  async [Symbol.asyncDispose]() {
    const errors = [...this.errors]
    await this.context.close()
    expect(errors).toEqual([])
  }
}

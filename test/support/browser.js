// Debian's Chromium, headless and with its own use of the network turned off.
import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'
import { until } from './basics.js'

const QUIET = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic']

export const launchBrowser = () =>
  chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: QUIET,
    // Chromium's sandbox refuses to run as root. With false, Playwright passes --no-sandbox.
    chromiumSandbox: process.getuid() !== 0,
  })

/** `complaints` gathers script errors, breaches of the policy, dialogs and requests to any other origin. */
export async function openPage(t, browser, url, device) {
  const page = await browser.newPage(device)
  t.teardown(() => page.close())
  const complaints = []
  page.setDefaultTimeout(90_000)
  page.on('pageerror', (error) => complaints.push(error.message))
  page.on('dialog', (dialog) => complaints.push(dialog.message()))
  page.on('console', (message) => complaints.push(message.text()))
  page.on('request', (request) => request.url().startsWith(`${new URL(url).origin}/`) || complaints.push(request.url()))
  await page.goto(url)
  const texts = (selector) => page.locator(selector).allTextContents()
  const shows = async (selector, pattern) => {
    let seen = ''
    const matches = async () => {
      seen = (await texts(selector)).join('|')
      return pattern.test(seen)
    }
    await until(matches, () => `${pattern} in ${selector}, which has: ${seen.slice(0, 500)}`)
    t.pass(`${selector} shows ${pattern}`)
  }
  return { page, complaints, texts, shows }
}

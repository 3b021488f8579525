// Debian's Chromium, headless and with its own use of the network turned off.
import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'

const QUIET = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic']

export const launchBrowser = () =>
  chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: QUIET,
    // Chromium's sandbox refuses to run as root. With false, Playwright passes --no-sandbox.
    chromiumSandbox: process.getuid() !== 0,
  })

// One seed from its plan to its verdict.
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { audit } from './audit.js'
import { planOf } from './plan.js'
import { STEPS } from './steps.js'
import { World } from './world.js'

/** Gives the report of a failure, or undefined. A seed fixes the steps, but not how the programs' work interleaves. */
export async function simulate(seed, pki) {
  const { setup, steps } = planOf(seed)
  const world = new World(setup, pki)
  const begun = []
  let findings
  try {
    await world.start()
    for (const step of steps) {
      begun.push(step)
      await STEPS[step.step](world, step)
    }
    findings = audit(await world.finish())
  } catch (error) {
    findings = [`after ${begun.length} of ${steps.length} steps: ${error.message}`]
  }
  await world.destroy()
  const evidence = findings.length > 0 && keepEvidence(seed, world)
  fs.rmSync(world.dir, { recursive: true })
  if (!evidence) return undefined
  return [
    `Seed ${seed} failed:`,
    ...findings.map((finding) => `  - ${finding}`),
    `Setup: ${JSON.stringify(setup)}`,
    ...begun.map(({ step, ...details }, at) => `  ${at + 1}. ${step} ${JSON.stringify(details)}`),
    `Its files and statuses are in ${evidence}.`,
    `Repeat it with: npm run simulate -- 1 ${seed}`,
  ].join('\n')
}

function keepEvidence(seed, { dir, transcript }) {
  const evidence = fs.mkdtempSync(path.join(tmpdir(), `tlslogd-seed-${seed}-`))
  fs.cpSync(dir, evidence, { recursive: true })
  fs.writeFileSync(path.join(evidence, 'statuses.txt'), transcript)
  return evidence
}

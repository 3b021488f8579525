import semver from 'semver'
import t from 'tap'
import { ROOT, readText } from '../support/basics.js'

t.test('every locked package admits every Node that we admit, so npm prints no engine warning', async (t) => {
  const ours = JSON.parse(readText(ROOT, 'package.json')).engines.node
  const packages = Object.entries(JSON.parse(readText(ROOT, 'package-lock.json')).packages)
  const ranges = packages.map(([name, { engines }]) => [name, engines?.node ?? '*'])
  // `semver.subset` cannot see that `^22 || >=23` covers `>=22`. A gap starts or ends at a version that a range names.
  const bounds = ranges.flatMap(([, range]) => new semver.Range(range).set.flat()).filter(({ value }) => value)
  const named = new Set(bounds.map(({ semver: { major, minor, patch } }) => `${major}.${minor}.${patch}`))
  const versions = [...named].filter((version) => semver.satisfies(version, ours))
  t.ok(versions.includes(semver.minVersion(ours).version))
  t.strictSame(
    ranges.filter(([, range]) => !versions.every((version) => semver.satisfies(version, range))),
    [],
  )
})

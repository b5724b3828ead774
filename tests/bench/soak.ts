import { type Figure, mixedLoad, residentMb } from './footprint.ts';
import { startPeer } from './peers/start.ts';
import { type Setting, startPlatform } from './platform.ts';
import { runWrk } from './wrk.ts';

const MINUTES = 10;

/** Memory after each minute of mixed load at full speed. */
export async function soak(setting: Setting): Promise<Figure[]> {
  const platform = await startPlatform('one process', setting, await startPeer('upstream'));
  const requests = await mixedLoad(platform);
  const figures: Figure[] = [];
  for (let minute = 1; minute <= MINUTES; minute++) {
    const { perSecond } = await runWrk({ url: platform.url, seconds: 60, requests });
    const work = `Memory after minute ${minute}, at ${Math.round(perSecond)} requests/s`;
    figures.push({ work, unit: 'MB', measured: residentMb(platform), limit: 250 });
  }
  await platform.spent();
  return figures;
}

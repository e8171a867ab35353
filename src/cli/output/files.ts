import { type Content, writeWholeFile } from '../../base/system/write-file.ts';
import { interruptible } from '../process/interruptible.ts';
import { ReaderGone, stdout } from '../terminal/streams.ts';

/** Writes to a file, whole or not at all even after Ctrl-C; or to stdout for `-` or no path. */
export async function deliver(
  path: string | undefined,
  content: Content,
  compresses?: boolean,
): Promise<void> {
  if (path === undefined || path === '-') {
    for await (const piece of content) {
      stdout.write(piece);
      if (stdout.isClosed) throw new ReaderGone();
    }
    return;
  }
  await interruptible(() => writeWholeFile(path, content, compresses));
}

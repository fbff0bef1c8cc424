import { inContext, unsupported } from "../common/errors.ts";
import { quote } from "../common/wording.ts";
import { DirectoryStore } from "./directory.ts";
import type { Store } from "./store.ts";

export async function openStore(location: string): Promise<Store> {
  try {
    if (/^[a-z][a-z0-9+.-]*:\/\//i.test(location))
      throw unsupported("this version keeps its store in a directory only");
    return await DirectoryStore.open(location);
  } catch (error) {
    throw inContext(`cannot open the store ${quote(location)}`, error);
  }
}

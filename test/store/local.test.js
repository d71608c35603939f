import { LocalStore } from "../../src/store/local.js";
import { resetStaging } from "../../src/store/staging.js";
import { withRename } from "../../src/store/with-rename.js";
import { fault, intercepted } from "../support/stores.js";
import { describeStore } from "./conformance.js";

describeStore("a folder", (world) => ({ store: new LocalStore(world.path("root")), folder: world.path("root") }));

const refusing = (refuses) => async (world) => {
  const store = await intercepted(async (method, args, proceed, real) => {
    if (method === "rename" && (await refuses(real, args[1]))) throw fault("ENOTSUP");
    return proceed();
  })(world.path("root"));
  for (const folder of ["", ".tunesync"]) await store.makeFolder(folder);
  await resetStaging(store);
  return { store: await withRename(store, () => world.home), folder: world.path("root") };
};

describeStore(
  "a folder that refuses every rename",
  refusing(() => true),
);
describeStore(
  "a folder that refuses to rename over a file",
  refusing((store, to) => store.stat(to)),
);

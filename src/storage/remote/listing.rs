//! The objects under a prefix that count, whatever writers are doing to it.

use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, Result};

use crate::storage::commit::{Markers, is_key};

/// Stores send this many objects in one reply, which shows one moment.
const PAGE_LEN: usize = 1000;

/// The objects in path order, and whether the listing can have overlapped a write.
pub(super) async fn list_committed(
    store: &dyn ObjectStore,
    prefix: &Path,
) -> Result<(Vec<ObjectMeta>, bool)> {
    let mut objects: Vec<ObjectMeta> = store.list(Some(prefix)).try_collect().await?;
    objects.sort_by(|a, b| a.location.parts().cmp(b.location.parts()));
    if !objects
        .iter()
        .any(|object| Markers::may_concern(object.location.as_ref()))
    {
        objects.retain(|object| !Markers::is_bookkeeping(object.location.as_ref()));
        return Ok((objects, false));
    }
    // The markers of a partition are in the folder of its table.
    let (mut folders, mut above) = (Vec::from_iter(prefix.parts()), Vec::new());
    while folders.pop().is_some_and(|folder| is_key(folder.as_ref())) {
        // A user may be allowed to list one partition alone.
        let listed = store
            .list_with_delimiter(Some(&Path::from_iter(folders.clone())))
            .await;
        above.extend(listed.into_iter().flat_map(|listed| listed.objects));
    }
    let paths = objects
        .iter()
        .chain(&above)
        .map(|object| object.location.as_ref());
    let needs_check = objects.len() >= PAGE_LEN || paths.clone().any(Markers::is_bookkeeping);
    let markers = Markers::of(paths);
    objects.retain(|object| {
        let path = object.location.as_ref();
        !Markers::is_bookkeeping(path) && !markers.hides(path)
    });
    Ok((objects, needs_check))
}

//! `?` takes the failure of each part to one variant, and keeps its message.

use wavemoth::{CoreError, Error, Grid, Result};

fn raised<T, E: ToString>(result: Result<T, E>) -> Error
where
    Error: From<E>,
{
    let cause = result.err().expect("the call must fail");
    let message = cause.to_string();
    let error = Error::from(cause);
    assert_eq!([error.to_string(), format!("{error:?}")], [message.as_str(); 2]);
    error
}

#[test]
fn a_wrong_grid_is_an_error_of_the_core_that_threads_can_pass_on() {
    let boxed: Box<dyn std::error::Error + Send + Sync> = raised(Grid::healpix(0)).into();
    assert!(matches!(boxed.downcast_ref(), Some(Error::Core(CoreError::InvalidParameter { .. }))));
}

#[cfg(feature = "io")]
#[test]
fn a_missing_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("absent.fits");
    assert!(matches!(raised(wavemoth::io::MapFile::open(&path)), Error::Io(cause) if cause.path() == path));
}

#[cfg(feature = "store")]
#[test]
fn a_store_tells_a_missing_set_from_a_wrong_plan() {
    use wavemoth::{Mode, Plan, Request, Store, store};

    let folder = tempfile::tempdir().unwrap();
    let empty = Store::new(store::Settings::new(folder.path()));
    let builder = || Plan::builder(Grid::healpix(4).unwrap(), 8);
    let missing = raised(empty.plan(builder(), &Request::new().mode(Mode::Require)));
    assert!(matches!(missing, Error::Store(store::Error::NotStored { .. })), "{missing}");
    let wrong = raised(empty.plan(builder().mmax(9), &Request::new()));
    assert!(matches!(wrong, Error::Core(CoreError::InvalidParameter { .. })), "{wrong}");
}

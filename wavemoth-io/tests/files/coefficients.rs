//! Reading the forms that coefficient files take.

use crate::samples::*;
use wavemoth_io::{AlmFile, Complex, ErrorKind, Remark, Result, Role, Selection};

type Mode = (usize, usize);

pub fn m_major(lmax: usize, mmax: usize) -> Vec<Mode> {
    (0..=mmax).flat_map(|m| (m..=lmax).map(move |l| (l, m))).collect()
}

pub fn value((l, m): Mode) -> Complex<f64> {
    Complex::new(l as f64 + 0.5, -(m as f64))
}

pub fn table(modes: &[Mode], forms: [&str; 2], cards: &str) -> Vec<u8> {
    let column = |part: fn(Mode) -> f64| modes.iter().copied().map(part).collect::<Vec<_>>();
    let (index, re, im) = (
        column(|(l, m)| (l * l + l + m + 1) as f64),
        column(|mode| value(mode).re),
        column(|mode| value(mode).im),
    );
    let columns = [("index", forms[0], &index[..]), ("real", forms[1], &re), ("imag", forms[1], &im)];
    if forms[0] == "I24" { ascii_table(&columns, cards) } else { binary_table(&columns, cards) }
}

fn read(bytes: &[u8], lmax: Option<usize>, mmax: Option<usize>) -> Result<Vec<Complex<f64>>> {
    let folder = Folder::new();
    let file = AlmFile::open(folder.file(bytes))?;
    let reader = file.select(&Selection::default())?.limits(lmax, mmax)?.threads(3);
    let mut values = vec![Complex::new(f64::NAN, 0.0); reader.value_count() as usize];
    reader.read_into(&mut values)?;
    Ok(values)
}

fn expected(modes: Vec<Mode>, is_present: impl Fn(Mode) -> bool) -> Vec<Complex<f64>> {
    modes.into_iter().map(|mode| if is_present(mode) { value(mode) } else { Complex::ZERO }).collect()
}

/// One set of modes, m-major, l-major and shuffled.
fn row_orders(lmax: usize, mmax: usize) -> [Vec<Mode>; 3] {
    let mut orders = [(); 3].map(|()| m_major(lmax, mmax));
    orders[1].sort();
    fastrand::Rng::with_seed(1).shuffle(&mut orders[2]);
    orders
}

#[test]
fn any_row_order_and_column_type_gives_healpys_order() {
    for (lmax, mmax) in [(0, 0), (9, 9), (9, 2)] {
        for modes in row_orders(lmax, mmax) {
            for forms in [["I", "E"], ["J", "D"], ["K", "D"], ["D", "D"], ["I24", "D24.16"]] {
                let values = read(&fits(&[table(&modes, forms, "")]), None, None).unwrap();
                assert_eq!(values, expected(m_major(lmax, mmax), |_| true), "{forms:?}");
            }
        }
    }
}

#[test]
fn limits_truncate_and_pad_large_tables() {
    for modes in row_orders(420, 300) {
        let plain = fits(&[table(&modes, ["J", "E"], "")]);
        for (bytes, lmax, mmax) in [(&plain, 420, 300), (&plain, 100, 7), (&gzip(&plain), 450, 440)] {
            let wanted = expected(m_major(lmax, mmax), |(l, m)| l <= 420 && m <= 300);
            assert!(read(bytes, Some(lmax), Some(mmax)).unwrap() == wanted);
        }
        assert_eq!(read(&plain, Some(2), None).unwrap().len(), 6);
        assert_refused(read(&plain, None, Some(421)), ErrorKind::InvalidArgument, "above lmax 420");
        assert_refused(read(&plain, Some(usize::MAX), None), ErrorKind::Limit, "lmax");
    }
}

#[test]
fn absent_rows_are_zero_and_the_header_can_state_more() {
    let modes = [(3, 1), (1, 0)];
    for (cards, lmax, mmax) in [("", 3, 1), ("MAX-LPOL=5;MAX-MPOL=4", 5, 4), ("MAX-LPOL=2;MAX-MPOL=9", 3, 3)]
    {
        let values = read(&fits(&[table(&modes, ["J", "D"], cards)]), None, None).unwrap();
        assert_eq!(values, expected(m_major(lmax, mmax), |mode| modes.contains(&mode)), "{cards}");
    }
}

#[test]
fn a_subset_of_orders_is_packed_as_asked() {
    let folder = Folder::new();
    for modes in row_orders(6, 6) {
        let file = AlmFile::open(folder.file(fits(&[table(&modes, ["J", "D"], "")]))).unwrap();
        let reader = file.select(&Selection::default()).unwrap();
        let wanted = expected(vec![(5, 5), (6, 5), (3, 3), (4, 3), (5, 3), (6, 3)], |_| true);
        assert_eq!(reader.clone().orders([5, 3]).read::<f64>().unwrap(), wanted);
        assert_eq!(reader.clone().orders([]).read::<f32>().unwrap(), []);
        assert_refused(reader.clone().orders([2, 2]).read::<f64>(), ErrorKind::InvalidArgument, "twice");
        assert_refused(reader.orders([7]).read::<f64>(), ErrorKind::InvalidArgument, "mmax 6");
    }
}

#[test]
fn extensions_are_t_e_b_unless_named_otherwise() {
    let folder = Folder::new();
    let extension = |lmax, cards| table(&m_major(lmax, lmax), ["J", "D"], cards);
    let file =
        AlmFile::open(folder.file(fits(&[extension(1, ""), extension(2, ""), extension(3, "")]))).unwrap();
    assert_eq!(file.select(&Selection::default()).unwrap().read::<f64>().unwrap().len(), 30);
    let reader = file.select(&Selection::of(["E"])).unwrap();
    assert_eq!((reader.lmax(), reader.fields()[0].role()), (2, Some(Role::E)));
    assert!(
        reader
            .limits(Some(1), None)
            .unwrap()
            .remarks()
            .contains(&Remark::CoefficientsDropped { lmax: 1, mmax: 1 })
    );

    let file =
        AlmFile::open(folder.file(fits(&[extension(1, "EXTNAME='CURL'"), extension(2, "EXTNAME='GRAD'")])))
            .unwrap();
    let names: Vec<_> =
        file.select(&Selection::default()).unwrap().fields().iter().map(|field| field.name()).collect();
    assert_eq!(names, ["E", "B"]);
}

#[test]
fn columns_go_by_position_whatever_their_names() {
    let columns = [
        ("i", "J", &[1.0][..]),
        ("x", "E", &[2.0]),
        ("y", "E", &[3.0]),
        ("dx", "E", &[9.0]),
        ("dy", "E", &[9.0]),
    ];
    assert_eq!(read(&fits(&[binary_table(&columns, "")]), None, None).unwrap(), [Complex::new(2.0, 3.0)]);
}

#[test]
fn bad_rows_are_refused() {
    let rows = |index: &[f64], re: f64| {
        read(
            &fits(&[binary_table(
                &[("index", "K", index), ("re", "D", &[re; 2]), ("im", "D", &[0.0; 2])],
                "",
            )]),
            None,
            None,
        )
    };
    assert_refused(rows(&[3.0, 3.0], 1.0), ErrorKind::BadValue, "l = 1, m = 0 is listed twice");
    assert_refused(rows(&[1.0, 2.0], 1.0), ErrorKind::Unsupported, "m = -1");
    assert_refused(rows(&[0.0, 1.0], 1.0), ErrorKind::BadValue, "index 0");
    assert_refused(rows(&[1.0, 1e18], 1.0), ErrorKind::Limit, "degree");
    assert_refused(rows(&[1.0, 3.0], f64::NAN), ErrorKind::BadValue, "l = 0, m = 0");
}

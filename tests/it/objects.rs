//! The owned model, the write traits and the writer.

use std::collections::{BTreeSet, VecDeque};

use proptest::prelude::*;
use qdata::*;

use crate::support::bytes::{BLOCK, blocks, stream};
use crate::support::{assert_mentions, data, object, options, random, seeded, text};

fn written(value: &(impl ToR + ?Sized)) -> Object {
    object(to_bytes(value, &WriteOptions::new()).unwrap())
}

fn ints(values: &[i32]) -> Object {
    Object::Integer(values.to_vec().into())
}

fn reals(values: &[f64]) -> Object {
    Object::Real(values.to_vec().into())
}

fn list<const N: usize>(elements: [Object; N]) -> ListVector {
    Vec::from(elements).into()
}

#[test]
fn rewriting_a_file_of_r_gives_its_stream_byte_for_byte_in_the_same_blocks() {
    let files = ["corpus", "extra"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(data(folder)).unwrap())
        .map(|entry| entry.unwrap().path());
    let mut compared = 0;
    for path in files.filter(|path| path.extension().is_some_and(|extension| extension == "qd")) {
        let theirs = std::fs::read(&path).unwrap();
        let ours = to_bytes(&object(&path), &WriteOptions::new()).unwrap();
        if path.to_string_lossy().contains("0.1.5") {
            assert_eq!(stream(&ours).len(), stream(&theirs).len() - 1);
            continue;
        }
        let contents = |file| {
            blocks(file)
                .into_iter()
                .map(|(_, contents)| contents)
                .collect::<Vec<_>>()
        };
        assert!(contents(&ours) == contents(&theirs), "{path:?}");
        compared += 1;
    }
    assert!(compared > 35);
}

#[test]
fn the_model_is_exact() {
    let column =
        |file: &str, path| Object::read(data(file), &options(&[("object", path)])).unwrap();
    let doubles: RealVector = column("corpus/missing_doubles.qd", "x").try_into().unwrap();
    assert_eq!(
        doubles
            .iter()
            .map(|&value| is_na_real(value))
            .collect::<Vec<_>>(),
        [true, true, true, false, false, false, false]
    );
    let strings: StringVector = column("corpus/all_types.qd", "chr").try_into().unwrap();
    let (empty, missing) = (strings.get(1).unwrap(), strings.get(2).unwrap());
    assert_eq!(
        (
            empty.is_na(),
            missing.is_na(),
            missing.view(),
            strings.get(3).unwrap().to_str()
        ),
        (false, true, &b""[..], Ok(Some("NA")))
    );
    let latin1 = column("corpus/latin1_unmarked.qd", "town");
    assert_eq!(
        latin1.get::<StringVector>().unwrap().get(1).unwrap().view(),
        b"Est\xe2ncia"
    );
    let error = latin1.get::<RealVector>().unwrap_err();
    assert_eq!(
        (error.kind(), error.to_string().as_str()),
        (
            ErrorKind::WrongType,
            "expected an R double, found character"
        )
    );
    let from_reader =
        Location::from_reader(std::fs::File::open(data("corpus/named_vector.qd")).unwrap())
            .unwrap();
    assert_eq!(
        object(from_reader),
        IntegerVector::from(vec![1, NA_INTEGER, 3])
            .with_attribute("names", text(&["a", "b", "a"]))
            .into()
    );
}

#[test]
fn standard_types_map_to_leaves_and_containers_to_lists() {
    let flags = |values: &[Logical]| Object::Logical(values.to_vec().into());
    let (z, missing) = (Complex64::new(1.0, 2.0), Complex64::new(NA_REAL, NA_REAL));
    let with_na = Object::String([Some("a"), None].into_iter().collect());
    assert_eq!(
        written(&vec![true, false]),
        flags(&[Logical::TRUE, Logical::FALSE])
    );
    assert_eq!(
        written(&[Some(true), None]),
        flags(&[Logical::TRUE, Logical::NA])
    );
    assert_eq!(
        (written(&vec![1, 2]), written(&[Some(1), None])),
        (ints(&[1, 2]), ints(&[1, NA_INTEGER]))
    );
    assert_eq!(
        (written(&[0.5f32]), written(&[Some(0.5f32), None])),
        (reals(&[0.5]), reals(&[0.5, NA_REAL]))
    );
    assert_eq!(
        (written(&[0.5][..]), written(&[None, Some(f64::NAN)])),
        (reals(&[0.5]), reals(&[NA_REAL, f64::NAN]))
    );
    assert_eq!(
        (written(&[z]), written(&[None, Some(z)])),
        (
            Object::Complex(vec![z].into()),
            Object::Complex(vec![missing, z].into())
        )
    );
    assert_eq!(
        (written(&["a"]), written(&vec![String::from("a")])),
        (text(&["a"]), text(&["a"]))
    );
    assert_eq!(
        (
            written(&[Some("a"), None]),
            written(&[Some(String::from("a")), None])
        ),
        (with_na.clone(), with_na)
    );
    assert_eq!(
        (written(&vec![7u8]), written(&())),
        (Object::Raw(vec![7].into()), Object::Null)
    );
    assert_eq!(
        written(&vec![vec![vec![1]], vec![]]),
        list([list([ints(&[1])]).into(), list([]).into()]).into()
    );
    assert_eq!(
        written(&VecDeque::from([BTreeSet::from([2, 1])])),
        list([ints(&[1, 2])]).into()
    );
    assert_mentions(
        to_bytes(&[Some(i32::MIN)], &WriteOptions::new()).unwrap_err(),
        &["-2147483648"],
    );
    assert_mentions(
        to_bytes(&["a", "b\0"], &WriteOptions::new()).unwrap_err(),
        &["element 2", "NUL"],
    );
}

struct MyInts(Vec<i32>);

impl ToR for MyInts {
    fn view(&self) -> View<'_> {
        View::integers(&self.0)
    }
}

/// Any elementwise vector of two values.
struct Pair(RType);

impl ToR for Pair {
    fn view(&self) -> View<'_> {
        match self.0 {
            RType::Logical => View::logicals_with(2, |at| (at == 0).then_some(true)),
            RType::Integer => View::integers_with(2, |at| (at == 0).then_some(1)),
            RType::Real => View::reals_with(2, |at| (at == 0).then_some(1.0)),
            RType::Complex => View::complexes_with(2, |at| (at == 0).then_some(Complex64::ONE)),
            RType::String => View::strings_with(2, |at| (at == 0).then_some("1")),
            _ => View::raw_with(2, |at| at as u8),
        }
    }
}

struct ListWithAttributes<'a> {
    values: Vec<MyInts>,
    attributes: Vec<(String, Writable<'a>)>,
}

impl ToR for ListWithAttributes<'_> {
    fn view(&self) -> View<'_> {
        self.values.view()
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        self.attributes
            .iter()
            .map(|(name, value)| Attribute::new(name, Writable::borrowed(value)))
            .collect()
    }
}

#[test]
fn one_trait_makes_a_type_writable_alone_nested_and_mixed() {
    let (mine, doubles) = (MyInts(vec![1]), vec![1.0, 2.0]);
    assert_eq!(
        (
            written(&mine),
            written(&vec![MyInts(vec![1]), MyInts(vec![])])
        ),
        (ints(&[1]), list([ints(&[1]), ints(&[])]).into())
    );
    let mixed = vec![
        Writable::borrowed(&mine),
        Writable::owned(vec!["a", "b"]),
        Writable::borrowed(&doubles),
    ];
    assert_eq!(
        written(&mixed),
        list([ints(&[1]), text(&["a", "b"]), reals(&[1.0, 2.0])]).into()
    );

    assert_eq!(written(&Pair(RType::Logical)), written(&[Some(true), None]));
    assert_eq!(written(&Pair(RType::Integer)), ints(&[1, NA_INTEGER]));
    assert_eq!(written(&Pair(RType::Real)), reals(&[1.0, NA_REAL]));
    assert_eq!(
        written(&Pair(RType::Complex)),
        written(&[Some(Complex64::ONE), None])
    );
    assert_eq!(written(&Pair(RType::String)), written(&[Some("1"), None]));
    assert_eq!(written(&Pair(RType::Raw)), Object::Raw(vec![0, 1].into()));

    let inner = ListWithAttributes {
        values: vec![],
        attributes: vec![("unit".into(), Writable::owned(["kg"]))],
    };
    let attributes = vec![
        ("names".into(), Writable::owned(["n"])),
        ("meta".into(), Writable::borrowed(&inner)),
    ];
    let meta = list([]).with_attribute("unit", text(&["kg"]));
    let expected = list([ints(&[5])])
        .with_attribute("names", text(&["n"]))
        .with_attribute("meta", meta);
    assert_eq!(
        written(&ListWithAttributes {
            values: vec![MyInts(vec![5])],
            attributes
        }),
        expected.into()
    );
}

fn any_object() -> impl Strategy<Value = Object> {
    let len = prop_oneof![8 => 0usize..40, 2 => 250usize..260, 1 => 60_000usize..140_000];
    let leaf = (0..7, len, any::<u64>()).prop_map(|(kind, len, seed)| {
        let bits = (0..len).map(move |row| random(seed, row));
        let string = |bits: u64| {
            let len = if bits % 5000 == 1 {
                BLOCK / 3
            } else {
                (bits >> 8) as usize % if len < 300 { 400 } else { 20 }
            };
            (!bits.is_multiple_of(10)).then(|| vec![(bits >> 32) as u8 | 1; len])
        };
        match kind {
            0 => Object::Null,
            1 => Object::Logical(
                bits.map(|bits| [Logical::TRUE, Logical::FALSE, Logical::NA][bits as usize % 3])
                    .collect(),
            ),
            2 => Object::Integer(bits.map(|bits| bits as i32 >> 20).collect()),
            3 => Object::Real(bits.map(f64::from_bits).collect()),
            4 => Object::Complex(
                bits.map(|bits| Complex64::new(bits as f64, NA_REAL))
                    .collect(),
            ),
            5 => Object::String(bits.map(string).collect()),
            _ => Object::Raw(bits.map(|bits| bits as u8).collect()),
        }
    });
    leaf.prop_recursive(3, 20, 6, |inner| {
        let body = prop_oneof![
            prop::collection::vec(inner.clone(), 0..6)
                .prop_map(|elements| Object::List(elements.into())),
            inner.clone()
        ];
        (body, prop::collection::vec(("[A-Z]{1,3}", inner), 0..3)).prop_map(
            |(mut object, attributes)| {
                attributes.into_iter().for_each(|(name, value)| {
                    object
                        .attributes_mut()
                        .into_iter()
                        .for_each(|own| own.set(&name, value.clone()))
                });
                object
            },
        )
    })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_object_comes_back_from_both_formats(original in any_object(), threads in 1usize..4, shuffle: bool, level in -2..5) {
        let file = to_bytes(&original, &WriteOptions::new().with_threads(threads).with_shuffle(shuffle).with_compress_level(level)).unwrap();
        prop_assert!(blocks(&file).iter().rev().skip(1).all(|(_, contents)| contents.len() > BLOCK - 64));
        RFile::verify(file.clone()).unwrap();
        prop_assert!(object(file) == original);
        let rds = WriteOptions::new().with_format(WriteFormat::Rds).with_gzip(false);
        prop_assert!(object(to_bytes(&original, &rds).unwrap()) == original);
    }
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["x.qd", "x.rds"] {
        let path = folder.path().join(name);
        write(&path, &[1], &WriteOptions::new()).unwrap();
        let fails_late = [
            Writable::owned(vec![0.5; 400_000]),
            Writable::owned([Some(i32::MIN)]),
        ];
        assert_mentions(
            write(&path, &fails_late, &WriteOptions::new()).unwrap_err(),
            &[name],
        );
        assert_eq!(object(&path), ints(&[1]));
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
    assert_mentions(
        to_bytes(&[1], &WriteOptions::new().with_compress_level(23)).unwrap_err(),
        &["compress_level"],
    );
}

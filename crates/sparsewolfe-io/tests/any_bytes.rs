//! Any bytes give a value or an error, never a panic.

mod exercise;

use exercise::exercise;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const SEEDS: [&[u8]; 9] = [
    b"y,day,cost,ok,town\n1,2024-03-05 10:00+01:00,$5,TRUE,a\n2,\"Mar 6, 2024\",($2.5),,b\n4,13/3/24,,false,a\n",
    b"\x1ca.bed\nl\x1b\x01\x24\x38\x1ca.bim\n1 x 0 1 A C\n1 . 0 2 G T\n\x1ca.fam\nf a 0 0 0 1\nf b 0 0 0 2\nf c 0 0 0 -9\n",
    b"title\n,a,\"b\",y\r\n0,1.5,\"1,234.5\",x\n1,NA,2,z\n",
    b"sep=;\na;b\n1,5;2.000\n",
    b"1::2::3.5::99\n4::5::1::98\n",
    b"%%MatrixMarket matrix coordinate real skew-symmetric\n%\n3 3 2\n2 1 1.5\n3 1 2\n",
    b"%%MatrixMarket matrix array integer symmetric\n2 2\n1\n2\n3\n",
    b"+1 qid:3 1:0.5 7:2 # note\n-1 0:1\n",
    b"\x93NUMPY\x01\x00\x3a\x00{'descr': '<i2', 'fortran_order': True, 'shape': (2, 1), }\x01\x00\x02\x00",
];

#[test]
fn the_seeds_are_readable() {
    assert_eq!(SEEDS.map(exercise), [true; 9]);
}

proptest! {
    #![proptest_config(Config { cases: 4000, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() })]

    #[test]
    fn random_bytes(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        exercise(&bytes);
    }

    #[test]
    fn damaged_files(seed in 0..SEEDS.len(), edits in prop::collection::vec((any::<usize>(), 0..3_usize, prop::sample::select(&b"\0\xff\n\r\t ,;:.\"#%-e019"[..])), 1..6)) {
        let mut bytes = SEEDS[seed].to_vec();
        for (place, removed, inserted) in edits {
            let at = place % bytes.len();
            bytes.splice(at..bytes.len().min(at + removed), [inserted]);
        }
        exercise(&bytes);
    }
}

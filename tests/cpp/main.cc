#define BOOST_TEST_MODULE mmpw
#include <boost/test/included/unit_test.hpp>
